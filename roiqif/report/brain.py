"""Brain slices. The subject's left is on the left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize, to_rgba

from roiqif._linalg import Array
from roiqif.qc.screening import Screen
from roiqif.records.numbers import millimetres, number
from roiqif.report import canvas
from roiqif.sources.images.grid import Grid
from roiqif.sources.regions import Regions

_ENDS = (("P", "A"), ("L", "R"), ("L", "R"))  # the directions at the left and right of a slice through x, y or z
_PANEL = 1.13
_GAP = 0.04
_MARGIN = 0.2
_PIXELS = 180
_VIEWS = ("From the side", "From behind", "From above")

Overlay = Callable[[int, int], Array]  # from the axis cut and the index along it, RGBA for that plane


@dataclass(frozen=True)
class Brain:
    grid: Grid
    mean: Array  # at the grid's preview step

    @classmethod
    def of(cls, regions: Regions, screen: Screen) -> "Brain | None":
        """The background of a study's slices. None for profiles, which have no mean map."""
        if screen.mean is None or not len(regions.points):
            return None
        return cls(regions.volume.grid, screen.mean)

    @cached_property
    def shades(self) -> tuple[float, float]:
        """The values drawn darkest and lightest."""
        low, high = np.percentile(self.mean[self.mean != 0], [1, 99.5]) if self.mean.any() else (0, 1)
        return min(low, 0), high

    def frame(self, around: Array, margin: float = _MARGIN) -> tuple[Array, float]:
        """The centre, as indices, and the side in mm of a square that holds these voxels."""
        low, high = around.min(axis=1), around.max(axis=1)
        whole = float((self.grid.spacing * self.grid.shape).max())
        extent = float(((high - low + 1) * self.grid.spacing).max())
        return (low + high) / 2, min(extent + margin * whole, whole)

    def plane_name(self, cut: int, through: Array) -> str:
        """The title of the plane through these indices, such as "z = 12 mm"."""
        return f"{'xyz'[cut]} = {millimetres(self.grid.world(through[:, None])[cut, 0])} mm"

    def plane(self, cut: int, index: int) -> Array:
        return self.mean.take(min(round(index / self.grid.preview_step), self.mean.shape[cut] - 1), axis=cut)

    def pixels(
        self,
        plane: Array,
        overlay: Array,
        cut: int,
        frame: tuple[Array, float],
        outline: bool = False,
        size: int = _PIXELS,
        shades: tuple[float, float] | None = None,
    ) -> Array:
        """A square picture, top row first: a plane at the preview step, under an overlay of voxels' values."""
        centre, side = frame
        across, up = (axis for axis in range(3) if axis != cut)
        steps = (np.arange(size) + 0.5) / size * side - side / 2
        columns = centre[across] + steps / self.grid.spacing[across] * (-1 if across == 0 else 1)
        rows = centre[up] - steps / self.grid.spacing[up]
        at = (columns[None, :], rows[:, None])
        low, high = shades or self.shades
        values = _sampled(plane, at, self.grid.preview_step)
        grey = np.where(values == 0, 0, 200 * np.clip((values - low) / (high - low or 1), 0, 1)).astype(np.uint8)
        if outline:
            labels = _sampled(overlay, at, 1)
            edge = np.any([labels != np.roll(labels, shift, axis) for shift in (1, -1) for axis in (0, 1)], axis=0)
            return np.where((edge & (labels != 0))[..., None], rgba(canvas.ORANGE)[:3], grey[..., None])
        colours = _sampled(overlay, at, 1)
        return np.where(colours[..., 3:] > 0, colours[..., :3], grey[..., None])

    def panels(
        self, indices: Sequence[int], overlay: Overlay, around: Array, kind: str = "", titled: bool = True
    ) -> Axes:
        """Three planes in a row, framed on the voxels `around`, with room for a colour bar below."""
        axes = canvas.sheet(2.33, kind)
        frame = self.frame(around)
        for cut, index in enumerate(indices):
            title = self.plane_name(cut, np.array(indices))
            pixels = self.pixels(self.plane(cut, index), overlay(cut, index), cut, frame)
            show(axes, pixels, cut, 0.02 + cut * (_PANEL + _GAP), 0.92, _PANEL, title if titled else _VIEWS[cut])
        return axes

    def _shape(self, cut: int) -> tuple[int, ...]:
        return tuple(size for axis, size in enumerate(self.grid.shape) if axis != cut)

    def painted(self, indices: Array, values: Array) -> Overlay:
        """An overlay that gives each of these voxels its value: a colour or a label."""

        def overlay(cut: int, index: int) -> Array:
            pixels = np.zeros((*self._shape(cut), *values.shape[1:]), values.dtype)
            inside = indices[cut] == index
            pixels[tuple(np.delete(indices[:, inside], cut, axis=0))] = values[inside]
            return pixels

        return overlay

    def projected(self, indices: Array, values: Array, scale: ScalarMappable) -> Overlay:
        """The mean of the values along each line of sight."""

        def overlay(cut: int, _index: int) -> Array:
            shape = self._shape(cut)
            flat = np.ravel_multi_index(tuple(np.delete(indices, cut, axis=0)), shape)
            size = int(np.prod(shape))
            counts = np.bincount(flat, minlength=size)
            pixels = np.zeros((size, 4), np.uint8)
            means = np.bincount(flat, values, size)[counts > 0] / counts[counts > 0]
            pixels[counts > 0] = scale.to_rgba(means, bytes=True)
            return pixels.reshape(*shape, 4)

        return overlay


def own_shades(planes: Sequence[Array]) -> tuple[float, float]:
    """The values to draw darkest and lightest, so that a scan shows its anatomy whatever its level and scale."""
    values = np.concatenate([plane[np.isfinite(plane) & (plane != 0)] for plane in planes])
    if not len(values):
        return 0, 1
    low, high = np.percentile(values, [2, 98])
    return low - (0.15 * (high - low) or abs(high)), high  # the darkest tissue stays lighter than the background


def _sampled(plane: Array, at: tuple[Array, Array], step: int) -> Array:
    """The nearest values, and zero outside the plane."""
    padded = np.pad(plane, [(1, 1), (1, 1), *[(0, 0)] * (plane.ndim - 2)])
    nearest = [np.floor(positions / step + 1.5).astype(int) for positions in at]
    return padded[tuple(np.clip(indices, 0, padded.shape[axis] - 1) for axis, indices in enumerate(nearest))]


def show(axes: Axes, pixels: Array, cut: int, left: float, bottom: float, side: float, title: str = "") -> None:
    """Puts a slice on a sheet, with a letter for the direction at each side."""
    axes.imshow(pixels, extent=(left, left + side, bottom, bottom + side), interpolation="none", aspect="auto")
    for x, end in zip((left + 0.07, left + side - 0.07), _ENDS[cut], strict=True):
        axes.text(x, bottom + side - 0.12, end, color="white", weight="bold", ha="center")
    if title:
        axes.text(left + side / 2, bottom + side + 0.05, title, ha="center", va="bottom")


def rgba(colour: str) -> Array:
    return np.round(255 * np.array(to_rgba(colour))).astype(np.uint8)


def colour_scale(colours: str | Colormap, low: float, high: float) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colours)


def colour_bar(axes: Axes, scale: ScalarMappable, label: str, top: float = 0.8, counts: bool = False) -> None:
    """Draws a labelled colour bar across the middle of a sheet."""
    low, high = scale.get_clim()
    width = axes.get_xlim()[1]
    ramp = scale.to_rgba(np.linspace(low, high, 64)[None], bytes=True)
    ends = (width / 2 - 1, width / 2 + 1)
    axes.imshow(ramp, extent=(*ends, top - 0.1, top), interpolation="none", aspect="auto")
    for x, value in zip(np.linspace(*ends, 3), np.linspace(low, high, 3), strict=True):
        tick = f"{value:z,.0f}" if counts or not value else number(value, (high - low) / 2)
        axes.text(x, top - 0.22, tick, ha="center")
    axes.text(width / 2, top - 0.29, canvas.wrap(label, width - 0.1), ha="center", va="top")


def fullest_planes(indices: Array) -> list[int]:
    return [int(np.bincount(along).argmax()) for along in indices]

"""A map of the whole brain: nilearn's glass brain, and the slice viewer. Only the first pays for nilearn's import."""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from roiqif._garbage import lasting_objects
from roiqif._linalg import Array
from roiqif.inference.design import Hypothesis
from roiqif.report import brain, canvas, wording
from roiqif.report.canvas import Drawing
from roiqif.report.findings import found_rois
from roiqif.report.viewer import Layer, viewer_data
from roiqif.report.views import MeasureView
from roiqif.sources.regions import Regions

_MNI_BOX = np.array([[-80, -115, -75], [80, 80, 90]])[:, :, None]


@cache
def _plotting() -> Any:
    """Imports nilearn's plotting.

    nilearn collects garbage at every image, which is slow unless the libraries' own objects are set aside.
    """
    with lasting_objects():
        import nilearn.plotting
    return nilearn.plotting


@dataclass(frozen=True)
class BrainMap:
    """Signed values at some voxels. The glass brain has those that are `shown`, and the viewer all but NaN."""

    background: brain.Brain
    indices: Array
    values: Array
    shown: Array
    peak: int  # the index of the voxel at which the viewer opens
    limit: float  # the largest value of the colour scale
    what: str
    regions: Regions  # the ROIs that these voxels belong to
    elsewhere: str = "No value"

    @cached_property
    def _affine(self) -> Array:
        return self.background.grid.affine @ np.diag([*[self.background.grid.preview_step] * 3, 1])

    def _image(self, chosen: Array) -> nib.Nifti1Image:
        """The chosen effects at the preview step. A voxel takes its largest, so that a skeleton stays whole."""
        volume = np.zeros(self.background.mean.shape, np.float32)
        order = np.argsort(np.abs(self.values[chosen]))
        volume[tuple(self.indices[:, chosen][:, order] // self.background.grid.preview_step)] = self.values[chosen][
            order
        ]
        return nib.Nifti1Image(volume, self._affine)

    def _fits_mni_outline(self) -> bool:
        places = self.background.grid.world(self.indices)
        in_box = ((places >= _MNI_BOX[0]) & (places <= _MNI_BOX[1])).all(axis=0)
        return bool(in_box.mean() > 0.95 and self.background.grid.spacing.min() >= 0.5)

    def _draw_in_outline(self, scale: ScalarMappable) -> Axes:
        axes = canvas.sheet(2.5, width=canvas.WIDE)
        with warnings.catch_warnings(action="ignore"):
            _plotting().plot_glass_brain(
                self._image(self.shown),
                display_mode="lyrz",
                figure=axes.figure,
                axes=(0, 0.22, 1, 0.78),
                cmap="RdBu_r",
                vmin=-self.limit,
                vmax=self.limit,
                plot_abs=False,
                colorbar=False,
                threshold=1e-6 * self.limit,
                resampling_interpolation="nearest",
            )
        for panel in axes.figure.axes:
            for text in panel.texts:
                text.set_fontsize(7)
        brain.colour_bar(axes, scale, canvas.capital(self.what), 0.52)
        return axes

    def _draw_on_mean_map(self, scale: ScalarMappable) -> Axes:
        indices = self.indices[:, self.shown]
        overlay = self.background.projected(indices, self.values[self.shown], scale)
        axes = self.background.panels(brain.fullest_planes(indices), overlay, self.indices, titled=False)
        brain.colour_bar(axes, scale, canvas.capital(self.what))
        return axes

    def glass_brain(self) -> tuple[Axes, str]:
        """The figure, and how it gets one value from each line of sight."""
        scale = brain.colour_scale("RdBu_r", -self.limit, self.limit)
        if self._fits_mni_outline():
            return self._draw_in_outline(scale), "the largest along each line of sight"
        # The glass brain's outline would be in the wrong place.
        return self._draw_on_mean_map(scale), "averaged along each line of sight"

    def viewer(self) -> str:
        known = np.isfinite(self.values)
        rois = self.regions.owners()[known]
        what = canvas.capital(self.what)
        layer = Layer(self.indices[:, known], self.values[known], rois, self.regions.names, what, self.elsewhere)
        scale = brain.colour_scale("RdBu_r", -self.limit, self.limit)
        return viewer_data(self.background, layer, scale, self.indices[:, self.peak], self.indices)


def effect_map(view: MeasureView, background: brain.Brain, hypothesis: Hypothesis) -> BrainMap:
    """A hypothesis's effect at every voxel. Of several columns, it shows that of the strongest peak.

    A curve has no one effect, so its test statistic is shown instead.
    """
    name = hypothesis.name
    regions = view.regions
    found = found_rois(view.results, name)
    peaks = [peak for i in found for peak in view.results.rois[i].peaks_of(name)]
    column = max(peaks, key=lambda peak: peak.joint_t).column if peaks else 0
    is_curve = bool(hypothesis.meaning.curve)
    in_units = wording.quantity_in_units(view.info, hypothesis, column)
    effect = np.full(len(regions.points), np.nan)
    joint_t = np.zeros(len(regions.points))
    shown = np.zeros(len(regions.points), bool)
    for i in regions.painting_order():
        fit = view.fit(i)
        effects = fit.effects.get(name)
        if effects:
            points = regions.items[i].columns[fit.kept]
            effect[points] = np.nan_to_num(effects.joint_t) if is_curve else effects.effect[column]
            joint_t[points] = np.nan_to_num(effects.joint_t)
            shown[points] |= i in found or not found
    return BrainMap(
        background=background,
        indices=regions.lattice(),
        values=effect,
        shown=shown,
        peak=int((joint_t * shown).argmax()),
        limit=float(np.quantile(np.abs(effect[shown]), 0.995)) or 1.0,
        what=wording.statistic_of(view.info, hypothesis) if is_curve else in_units,
        regions=regions,
    )


def effect_glass_brain(effect: BrainMap, any_found: bool) -> Drawing:
    axes, how = effect.glass_brain()
    where = "the ROIs with corrected p < 0.05" if any_found else "all ROIs, none of which has corrected p < 0.05"
    caption = f"The {effect.what} in {where}: {how}, without a threshold. L is the subject's left."
    return Drawing(axes.figure, "glass", f"Glass brain of the {effect.what}.", caption)

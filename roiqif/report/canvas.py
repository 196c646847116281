"""The figures' shared look, at a journal's column widths, and their way into a page or a file."""

import base64
import io
import re
import textwrap
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from roiqif.records.numbers import tick_labels

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
GREY = "#767676"
INK = "#1a1a1a"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)
WIDTH = 89 / 25.4  # inches of one column
WIDE = 183 / 25.4  # and of two
_POINTS_AN_INCH = 72
_IMAGE_DPI = 100
MOST_DOTS = 400  # in one figure, to keep its file small
LETTER = 0.056  # inches that a letter is wide
LINE = 0.115  # inches that a line is high

Place = tuple[float, float, float, float]  # left, bottom, width and height, as fractions of the figure

mpl.rcdefaults()  # a user's matplotlibrc must not change the report
mpl.rcParams.update(
    {
        "font.size": 7,
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "text.parse_math": False,  # a $ in a name is text
        "svg.fonttype": "none",
        "svg.hashsalt": "roiqif",
        "pdf.fonttype": 42,
        "image.composite_image": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.6,
        "axes.titley": 1.0,
        "lines.linewidth": 1.1,
    }
)
mpl.rc("xtick.major", width=0.6, size=2.5, pad=2)
mpl.rc("ytick.major", width=0.6, size=2.5, pad=2)


class _Renderer(RendererSVG):
    """Remembers the sizes of texts from one figure to the next, since most of them recur."""

    _sizes: ClassVar[dict[tuple[str, int], tuple[float, float, float]]] = {}

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        key = (s, hash(prop))
        if key not in self._sizes:
            self._sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return self._sizes[key]


@dataclass(frozen=True)
class Picture:
    source: str
    alt: str
    caption: str
    wide: bool
    name: str


@dataclass(frozen=True)
class Drawing:
    """A figure with its words. Use it before the next is drawn, since figures are reused."""

    figure: Any
    name: str  # for its files
    alt: str
    caption: str

    def _svg(self) -> str:
        with warnings.catch_warnings(), io.StringIO() as svg:
            warnings.filterwarnings("ignore", "Glyph")  # the reader's program draws the text, with its own fonts
            self.figure.dpi = _POINTS_AN_INCH
            width, height = self.figure.bbox.size
            unstated = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            renderer = _Renderer(width, height, svg, image_dpi=_IMAGE_DPI, metadata=unstated)
            self.figure.draw(renderer)
            renderer.finalize()
            return svg.getvalue()

    def picture(self) -> Picture:
        source = self._svg()
        source = re.sub(r'(?<= d=")[^"]*', _shorter_path, source[source.index("<svg") :])
        encoded = base64.b64encode(re.sub(r">\n +<", "><", source).encode()).decode()
        wide = self.figure.get_figwidth() > 5
        return Picture(f"data:image/svg+xml;base64,{encoded}", self.alt, self.caption, wide, self.name)

    def save(self, folder: Path, stem: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{stem}.svg").write_text(self._svg(), "utf-8")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            self.figure.savefig(
                folder / f"{stem}.pdf", dpi=300, metadata={"CreationDate": None, "Subject": self.caption}
            )


def _shorter_path(match: re.Match[str]) -> str:
    return re.sub(r"(?<=\.\d\d)\d+|\n", "", match[0])


class Ticks(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_labels([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        return tick_labels(values)


class _ReusedFigure(Figure):
    """Sets its axes aside between drawings, and hands them out again only as good as new."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__((width, height))
        self._spares: dict[Place, tuple[Axes, list[object]]] = {}  # with the style that they had when new

    def empty(self) -> None:
        for axes in self.axes:
            self.delaxes(axes)  # before clear(), which would throw their ticks away
        self.clear()
        self.dpi = mpl.rcParams["figure.dpi"]

    def axes_at(self, place: Place) -> Axes:
        if place in self._spares:
            axes, style_when_new = self._spares[place]
            if _style(axes) == style_when_new:
                _wipe(axes)
                return self.add_axes(axes)
        axes = self.add_axes(place)
        self._spares[place] = (axes, _style(axes))
        return axes


def new_figure(height: float, kind: str = "", width: float = WIDTH) -> Figure:
    """An empty figure. Making axes and ticks takes longer than drawing on them, so those of a named `kind` are reused.

    Name a kind only if `_wipe` undoes, or `_style` notices, all that the drawing does to its axes.
    """
    if not kind:
        return Figure((width, height))
    figure = _reused_figure(height, width, kind)
    figure.empty()
    return figure


@cache
def _reused_figure(height: float, width: float, _kind: str) -> _ReusedFigure:
    return _ReusedFigure(width, height)


def _wipe(axes: Axes) -> None:
    """Undoes what ordinary drawings do, and keeps the ticks, which `Axes.clear` would make again."""
    for artist in (*axes.lines, *axes.collections, *axes.images, *axes.texts, *axes.patches, *axes.artists):
        artist.remove()
    axes.set_axis_on()
    axes.set_xlabel("")
    axes.set_ylabel("")
    axes.set_prop_cycle(None)
    axes.relim()
    axes.set_xlim(0, 1, auto=True)
    axes.set_ylim(0, 1, auto=True)


def _style(axes: Axes) -> list[object]:
    """The settings that `_wipe` does not undo. Axes in which one has changed are not reused."""
    style: list[object] = [axes.get_aspect(), axes.margins(), axes.get_facecolor(), axes.get_position().bounds]
    style += [axes.get_legend(), len(axes.child_axes), len(axes.tables), len(axes.containers)]
    style += [axes.get_title(side) for side in ("left", "center", "right")]
    style += [spine.get_visible() for spine in axes.spines.values()]
    for axis in (axes.xaxis, axes.yaxis):
        tick_label = axis.majorTicks[0].label1
        style += [axis.get_visible(), axis.get_scale(), axis.get_tick_params(), axis.get_minor_locator()]
        style += [tick_label.get_rotation(), tick_label.get_fontsize(), tick_label.get_color()]
    return style


def add_axes(figure: Any, left: float, bottom: float, width: float, height: float) -> Axes:
    """Empty axes, placed in inches. Fixed places spare the second drawing that an automatic layout costs."""
    across, up = figure.get_size_inches()
    place = (left / across, bottom / up, width / across, height / up)
    axes = figure.axes_at(place) if isinstance(figure, _ReusedFigure) else figure.add_axes(place)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(Ticks())
    return axes


def sheet(height: float, kind: str = "", width: float = WIDTH) -> Axes:
    """One bare axes whose units are inches, for figures of many small panels."""
    axes = add_axes(new_figure(height, kind, width), 0, 0, width, height)
    axes.set_axis_off()
    axes.set_xlim(0, width)
    axes.set_ylim(0, height)
    return axes


def label(axes: Axes, x: str, y: str, beside: float = 0.48) -> None:
    """Labels both axes, at fixed distances in inches."""
    width, height = axes.get_position().size * axes.figure.get_size_inches()  # type: ignore[union-attr]
    axes.set_xlabel(wrap(x, width + 0.3))
    axes.set_ylabel(wrap(y, height + 0.3))
    axes.xaxis.set_label_coords(0.5, -0.2 / height)
    axes.yaxis.set_label_coords(-beside / width, 0.5)


def chart(x: str, y: str, height: float = 1.65, left: float = 0.72, top: float = 0.3, kind: str = "") -> Axes:
    width = WIDTH - left - 0.15
    bottom = 0.38 + LINE * wrap(x, width + 0.3).count("\n")
    axes = add_axes(new_figure(bottom + height + top, kind), left, bottom, width, height)
    label(axes, x, y, beside=left - 0.24)
    return axes


def key_lines(names: list[str], width: float = WIDTH) -> list[list[int]]:
    """The entries of each line of a key."""
    lines: list[list[int]] = [[]]
    used = 0.0
    for i, name in enumerate(names):
        room = LETTER * len(name) + 0.3
        used += room
        if used > width - 0.1 and lines[-1]:
            lines.append([])
            used = room
        lines[-1].append(i)
    return lines


def key_height(names: list[str], width: float = WIDTH) -> float:
    return 0.07 + LINE * max(2, len(key_lines(names, width)))


def key(figure: Any, entries: list[tuple[str, str, str]]) -> None:
    """Draws a key along the top, from entries of symbol, colour and name. matplotlib's legend is far slower."""
    across, up = figure.get_size_inches()
    for row, line in enumerate(key_lines([name for *_, name in entries], across)):
        x = (across - sum(LETTER * len(entries[i][2]) + 0.3 for i in line)) / 2 + 0.15
        for symbol, colour, name in (entries[i] for i in line):
            y = 1 - (0.13 + LINE * row) / up
            figure.text(x / across, y, symbol, color=colour)
            figure.text((x + 0.13) / across, y, name)
            x += LETTER * len(name) + 0.3


def wrap(text: str, inches: float) -> str:
    """Breaks text into lines of this width. Nothing is cut off."""
    return textwrap.fill(text.replace(" = ", "\xa0=\xa0"), max(int(inches / LETTER), 3))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]

"""The one style of every chart. It leaves Matplotlib's global settings and pyplot alone."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hmd_loaders.base import SYNTHETIC_NOTICE, plain

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#555555"
# Each sex also has its own line, for printing without colour.
SEX_STYLES: dict[str, dict[str, Any]] = {
    "male": {"color": COLOURS[0], "linestyle": "-"},
    "female": {"color": COLOURS[1], "linestyle": "--"},
    "total": {"color": COLOURS[2], "linestyle": "-"},
}
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_SETTINGS: dict[Any, Any] = {
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "savefig.dpi": 130,
    "svg.hashsalt": "mortality-capital",
    # A name such as $x_$ is the user's text, and not a formula.
    "text.parse_math": False,
    "text.usetex": False,
}


class Chart(Figure):
    """A figure that keeps its style when it is drawn later, and shows itself in a notebook."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(_SETTINGS):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def chart(
    title: str, rows: int, columns: int, synthetic: bool, height: float = 2.8, **shared: Any
) -> Iterator[tuple[Figure, Any]]:
    """A figure and its axes (row, column), to be drawn on inside the ``with`` block."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Chart(figsize=(9, 0.6 + height * rows), layout="constrained")
        figure.suptitle(textwrap.fill(plain(title), 100), x=0.01, ha="left", fontweight="bold")
        if synthetic:
            figure.supxlabel(SYNTHETIC_NOTICE, color=GREY, fontsize=8)
        yield figure, figure.subplots(rows, columns, squeeze=False, **shared)


def as_svg(figure: Figure) -> bytes:
    """The same bytes each time. Text stays text, so a browser shows letters that our font lacks."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    content = io.BytesIO()
    settings: Any = _SETTINGS | {"svg.fonttype": "none"}
    canvas: Any = FigureCanvasSVG(figure)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # savefig would draw it twice.
        canvas.print_svg(content, metadata={"Date": None, "Creator": None})
    return content.getvalue()


def whole_ticks(*axes: Any) -> None:
    """Years and ages have no halves."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))


def money_axis(axis: Any, label: str) -> None:
    """Amounts as 20k, 3m or 1.5bn, in place of a power of ten in the corner."""
    axis.set_label_text(f"{label} (currency)")
    axis.set_major_formatter(short_amount)
    if axis.axis_name == "x":
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def short_amount(amount: float, _: Any = None) -> str:
    size, unit = next((each for each in _UNITS if abs(amount) >= each[0]), (1, ""))
    return f"{round(amount / size, 9) + 0.0:g}{unit}".replace("-", "−")

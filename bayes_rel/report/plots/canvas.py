"""What a plot is, and the figure that it is drawn on: one that pyplot knows nothing of."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from bayes_rel.report.formats import printable

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9")
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = COLOURS
INK, GREY = "#1a1a1a", "#767676"
WIDE, TALL, NARROW = (7.2, 2.9), (7.2, 3.2), (3.55, 3.1)  # inches

_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "text.parse_math": False,  # Users' text stays text.
    "svg.fonttype": "none",  # The browser has more scripts than Matplotlib's font.
    "svg.hashsalt": "bayes-rel",  # The same result gives the same file.
}
_BACKEND_KEYS = ("backend", "backend_fallback", "interactive")


class Plot(NamedTuple):
    kind: str
    subject: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = WIDE
    in_report: bool = True  # The others are drawn only when asked for.

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.subject}" if self.subject else self.kind


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has started."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def draw_figure(plot: Plot, trusted: bool) -> Figure:
    with _use_style():
        figure = _NotebookFigure(figsize=plot.size, layout="constrained", dpi=150)
        plot.draw(figure)
        if not trusted:
            # A picture travels without the warnings that stood beside it.
            figure.suptitle("NOT TRUSTED", x=0.995, ha="right", color=RED, weight="bold", size=8)
    return figure


def render_svg(plot: Plot, trusted: bool) -> str:
    with _use_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        text, no_metadata = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
        draw_figure(plot, trusted).savefig(text, format="svg", dpi=120, metadata=no_metadata)
    return printable(text.getvalue())


@contextmanager
def _use_style() -> Iterator[None]:
    defaults: Any = {k: v for k, v in mpl.rcParamsDefault.items() if k not in _BACKEND_KEYS}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        yield

"""The Pareto front of a design, drawn from its document."""

from typing import TYPE_CHECKING

from bayes_rel.errors import InputError
from bayes_rel.report.design import objective_names
from bayes_rel.report.text import Document

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_front(document: Document, ax: "Axes") -> None:
    """The points are numbered as in the terminal's table."""
    found = document.get("design", {})
    if "front" not in found:
        raise InputError(
            "this result has no Pareto front. Give the design two objectives, as in "
            'minimize = ["w*t", "w/t"].'
        )
    points = [point["objective"] for point in found["front"]]
    ax.plot(*zip(*points, strict=True), "o-", color="C0", markersize=4, label="Pareto front")
    knee = "knee" if found["feasible"] else "nearest design (not feasible)"
    ring = {"markersize": 12, "fillstyle": "none", "markeredgewidth": 2}
    ax.plot(*points[found["knee"]], "o", color="C1", label=knee, **ring)  # type: ignore[arg-type]
    for i in {0, found["knee"], len(points) - 1}:
        ax.annotate(str(i + 1), points[i], xytext=(8, 8), textcoords="offset points")
    senses = [sense for objective in found["objectives"] for sense in objective]
    first, second = map("{} (to {})".format, objective_names(found), senses)
    ax.set_xlabel(first, parse_math=False)
    ax.set_ylabel(second, parse_math=False)
    ax.margins(0.08)
    ax.legend(frameon=False)

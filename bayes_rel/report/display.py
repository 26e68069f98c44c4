"""What a result shows of itself. Matplotlib is loaded with this module, and no sooner."""

from matplotlib.figure import Figure

from bayes_rel import checks
from bayes_rel.errors import InputError, at
from bayes_rel.report.html.page import page, summary
from bayes_rel.report.plots.canvas import drawn
from bayes_rel.report.plots.catalog import plots_of
from bayes_rel.results.saved import Saved


def plot_names(saved: Saved) -> list[str]:
    return [plot.name for plot in plots_of(saved)]


def figure_of(saved: Saved, name: str | None) -> Figure:
    if not (plots := plots_of(saved)):
        raise InputError("this result has no plots. Its figures are in .to_dict().")
    named = {plot.kind: plot for plot in plots[::-1]} | {plot.name: plot for plot in plots}
    if name is not None and not (isinstance(name, str) and name in named):
        with at("plot"):
            checks.choice(name, [plot.name for plot in plots])
    return drawn(plots[0] if name is None else named[name], saved.document["trusted"])


def report_html(saved: Saved) -> str:
    return page(saved, plots_of(saved))


def summary_html(saved: Saved) -> str:
    return summary(saved, plots_of(saved))

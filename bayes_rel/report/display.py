"""How a result shows itself: this module is the `Display` that `results/result.py` asks for.

It is imported with the package, so Matplotlib and Jinja are loaded only within its functions.
"""

from typing import TYPE_CHECKING

from bayes_rel.results.saved import Saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_names(saved: Saved) -> list[str]:
    from bayes_rel.report.plots.catalog import list_plots

    return [plot.name for plot in list_plots(saved)]


def draw_plot(saved: Saved, name: str | None) -> "Figure":
    from bayes_rel.report.plots.canvas import draw_figure
    from bayes_rel.report.plots.catalog import find_plot

    return draw_figure(find_plot(saved, name), saved.document["trusted"])


def report_html(saved: Saved) -> str:
    from bayes_rel.report.html.page import render_report

    return render_report(saved)


def summary_html(saved: Saved) -> str:
    from bayes_rel.report.html.page import render_summary

    return render_summary(saved)

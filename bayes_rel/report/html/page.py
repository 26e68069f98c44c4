"""The report, and the notebook's summary, from their sections."""

import functools

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from bayes_rel.report.fit import fit_title
from bayes_rel.report.html import sections
from bayes_rel.report.html.blocks import Block, Text, reported
from bayes_rel.report.html.inputs import inputs_of
from bayes_rel.report.html.method import method_paragraphs, verdict
from bayes_rel.report.html.record import record_of
from bayes_rel.report.life import life_title
from bayes_rel.report.plots.catalog import list_plots
from bayes_rel.report.text import Document, printable
from bayes_rel.results.conclusion import flagged
from bayes_rel.results.saved import Saved


def render_report(saved: Saved) -> str:
    plots = list_plots(saved)
    document, shown = saved.document, reported(plots)
    rest = shown[1:]
    parts: dict[str, list[Block]] = {
        "Inputs": inputs_of(saved),
        "Fits": sections.fits(document, rest),
        "Results in detail": sections.results(document, rest),
        "Diagnostics": sections.convergence(document, rest),
        "Method": [Text(paragraph) for paragraph in method_paragraphs(document)],
        "To repeat this run": record_of(saved),
    }
    if left_out := [plot.name for plot in plots if plot.reported and plot not in shown]:
        note = f"For length, these plots are left to result.plot in Python: {', '.join(left_out)}."
        parts["To repeat this run"].append(Text(note, "note"))
    filled = {heading: blocks for heading, blocks in parts.items() if blocks}
    return _rendered("page.html", document, sections.headline(document, shown), filled)


def render_summary(saved: Saved) -> str:
    headline = sections.headline(saved.document, reported(list_plots(saved)))
    return _rendered("summary.html", saved.document, headline, {})


def _rendered(
    template: str, document: Document, headline: list[Block], parts: dict[str, list[Block]]
) -> str:
    titles = {"fit": fit_title, "life": life_title}
    title = titles.get(document["command"], lambda d: d["title"] or "Reliability analysis")(
        document
    )
    html = _template(template).render(
        document=document,
        title=title[:1].upper() + title[1:] if document["command"] == "fit" else title,
        conclusion=document["conclusion"].removeprefix(flagged("", False)),
        verdict=verdict(document),
        headline=headline,
        sections=parts,
    )
    return printable(html)


@functools.cache
def _template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("bayes_rel.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(name)

"""The result of a study as a few short tables and one sentence."""

from collections.abc import Mapping, Sequence

from bayes_rel.report.changes import derivatives_text, sweep_text
from bayes_rel.report.details import detail_tables
from bayes_rel.report.progressive import progressive_text
from bayes_rel.report.responses import response_tables
from bayes_rel.report.sensitivity import sensitivity_text
from bayes_rel.report.solvers import solvers_text
from bayes_rel.report.statements import statement_tables
from bayes_rel.report.text import (
    Document,
    diagnostics_text,
    every_outcome,
    figure,
    page,
    percent,
    table,
    warning_lines,
    wrapped,
)
from bayes_rel.results.conclusion import probability_text

_SECTIONS = {
    "solvers": solvers_text,
    "progressive": progressive_text,
    "responses": response_tables,
    "sensitivity": sensitivity_text,
    "sweep": sweep_text,
}
"""The paragraphs for each optional part of the document."""


def run_text(document: Document, further: Sequence[str] = ()) -> str:
    """`further` paragraphs, of the commands that build on a run, come before the warnings."""
    outcomes, settings = every_outcome(document), document["inputs"]["analysis"]
    how = [f"method {settings['method']}"] * bool(outcomes or "responses" in document)
    how += [*[f"{settings['draws']} draws"] * _uncertain(document), f"seed {document['seed']}"]
    title = f"{document['title']} ({', '.join(how)})"
    title += _design_values(document)
    rows = [[name, *_evidence(v)] for name, v in document["variables"].items()]
    variables = table(["variable", "family", "known from", "diagnostics"], rows, numeric=False)
    notes = [
        f"{name}: {' '.join(v['reading'])}"
        for name, v in document["variables"].items()
        if v.get("reading")
    ]
    parts = [title, "\n".join([variables, *map(wrapped, notes)]), outcomes_text(document)]
    parts += [*statements_text(document), checks_text(outcomes), *details_text(document)]
    return page([*parts, *further, *warning_lines(document), document["conclusion"]])


def outcomes_text(document: Document) -> str:
    outcomes, target = every_outcome(document), document["inputs"]["analysis"]["target_pf"]
    results = _outcomes(outcomes, document["confidence"], _uncertain(document))
    if any("psf" in outcome for outcome in outcomes.values()):
        results += f"\nPSF: the safety factor that is met with probability 1 - {target:g}."
    return results + _calibrated(outcomes, document["confidence"])


def statements_text(document: Document) -> list[str]:
    return statement_tables(every_outcome(document), _uncertain(document))


def details_text(document: Document) -> list[str]:
    parts = [*_family_bounds(document, every_outcome(document)), *detail_tables(document)]
    parts += derivatives_text(document)
    for key, text in _SECTIONS.items():
        parts += text(document) if key in document else []
    return parts


def known_from(variable: Document) -> str:
    return ", from ".join(_evidence(variable)[:2])


def _uncertain(document: Document) -> bool:
    return any(v["uncertainty"] != "none" for v in document["variables"].values())


def _design_values(document: Document) -> str:
    inputs = document["inputs"]
    names = inputs.get("design", {}).get("variables", ())
    values = ", ".join(f"{name} = {inputs['constants'][name]:.5g}" for name in names)
    return f"\n{wrapped(f'At {values}.')}" if values else ""


def _calibrated(outcomes: Mapping[str, Document], confidence: float) -> str:
    levels = [
        f"{o['calibration']['lower']:.1%} ({name})"
        for name, o in outcomes.items()
        if "calibration" in o
    ]
    sentence = (
        f"Calibrated: to hold {percent(confidence)} of the time in simulated campaigns, the bounds "
        f"were taken at the level {', '.join(levels)}."
    )
    return f"\n{wrapped(sentence)}" if levels else ""


def checks_text(outcomes: Mapping[str, Document]) -> str:
    """What `auto` chose, and how far from it each independent check came out."""

    def check(found: Document) -> str:
        gap = "no failure" if not found["ratio"] else f"{found['ratio'] - 1:+.0%}"
        return f"{found['at']}: {found['by']}, {gap}"

    rows = [
        [name, o["estimator"], "; ".join(map(check, o["checks"])) or "-"]
        for name, o in outcomes.items()
        if "estimator" in o
    ]
    return table(["limit state", "estimated by", "checked by"], rows, numeric=False)


def _family_bounds(document: Document, outcomes: Mapping[str, Document]) -> list[str]:
    tables = []
    for variable, fit in document["variables"].items():
        using = {name: o for name, o in outcomes.items() if variable in o.get("families", {})}
        rows = [
            [
                family,
                f"{weight:.2f}",
                *(_own_bound(o["families"][variable][family]) for o in using.values()),
            ]
            for family, weight in (fit["weights"].items() if using else ())
        ]
        if rows:
            rows.append(["mixed", "", *(figure(o, "pf", "upper") for o in using.values())])
            caption = (
                f"The {percent(document['confidence'])} bound on Pf by the family of {variable}:"
            )
            tables.append(f"{caption}\n{table(['family', 'weight', *using], rows)}")
    return tables


def _own_bound(bound: Document) -> str:
    text = "-" if bound["pf_upper"] is None else probability_text(bound["pf_upper"], 3)
    return text if bound["trusted"] else f"{text} (not trusted)"


def _outcomes(outcomes: Mapping[str, Document], confidence: float, uncertain: bool) -> str:
    bound = f"{percent(confidence)} bound"
    columns = [("Pf", "pf", "nominal"), (bound, "pf", "upper")]
    columns += [("beta", "beta", "nominal"), (bound, "beta", "lower")]
    if any("psf" in outcome for outcome in outcomes.values()):
        columns += [("PSF", "psf", "nominal"), (bound, "psf", "lower")]
    columns = columns if uncertain else columns[::2]
    errors = {"error": "sampling error", "draws_error": "draws error"}
    errors = {k: v for k, v in errors.items() if any(o[k] is not None for o in outcomes.values())}
    rows = [
        [name, *(figure(o, *column[1:]) for column in columns), *(_error(o[k]) for k in errors)]
        for name, o in outcomes.items()
    ]
    headings = [heading.split()[0] if len(columns) > 4 else heading for heading in errors.values()]
    return table(["limit state", *(c[0] for c in columns), *(f"± {h}" for h in headings)], rows)


def _error(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _evidence(variable: Document) -> list[str]:
    source = f"{variable['n']} tests" if variable["n"] else variable["uncertainty"]
    if variable["n"] and variable["uncertainty"] != "posterior":
        source += f" ({variable['uncertainty'].replace('none', 'plugged in')})"
    return [variable["family"], source, diagnostics_text(variable["diagnostics"])]

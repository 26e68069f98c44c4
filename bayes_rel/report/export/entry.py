"""`export`: from a result to files of basic events."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rel import checks, errors
from bayes_rel.errors import Diagnostic, InputError
from bayes_rel.report.export.csv_file import csv_text
from bayes_rel.report.export.events import BasicEvent, events_in, name_events
from bayes_rel.report.export.open_psa import open_psa_text
from bayes_rel.report.export.uncertainty import LEVEL, PfDistribution
from bayes_rel.results import atomic, storage
from bayes_rel.results.document import make_document
from bayes_rel.results.result import Result, contents_of, load_result

PathName = str | os.PathLike[str]


@dataclass(frozen=True)
class ExportedEvent:
    name: str
    source: str
    kind: str
    time: float | None
    age: float | None
    mean: float
    median: float
    error_factor: float
    p05: float
    p95: float
    distribution: str
    ceilings: list[str]
    trusted: bool = True


def export(
    result: Result | PathName,
    to: PathName | Sequence[PathName] = (),
    *,
    distribution: str = "steps",
    at: float | Sequence[float] = (),
    prefix: str = "",
) -> dict[str, Any]:
    """Each failure probability of a result, or of a saved one, as a basic event for fault trees.

    `to` names the files to write: `.xml` for Open-PSA, and `.csv`. In Open-PSA the `distribution`
    is "steps", which follows the draws, or "lognormal". `at` picks among the mission times of a
    result of `life`, and `prefix` goes before each name. The document of the events is returned.

    >>> export(result, ["events.xml", "events.csv"], prefix="beam-")["events"][0]["error_factor"]
    """
    files = [_check_file(name) for name in (to if isinstance(to, list | tuple) else [to])]
    with errors.at("distribution"):
        checks.choice(distribution, ("steps", "lognormal"))
    with errors.at("at"):
        times = [checks.number(time) for time in np.ravel(np.array(at, object))]
    if not isinstance(prefix, str):
        raise InputError("this is not text. Put it in quotes.", ("prefix",))
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(f"{checks.shown(result)} is not a result. Give one, or its folder.")
    loaded = result if isinstance(result, Result) else load_result(result)
    try:
        exported, pfs = _build_document(loaded, files, distribution, times, prefix)
    except (KeyError, TypeError, AttributeError) as error:
        if isinstance(result, Result):
            raise
        raise InputError(
            f"this result is damaged ({error!r}). Run the study again.", (str(result),)
        ) from error
    for file in files:
        text = csv_text(exported) if file.suffix.lower() == ".csv" else open_psa_text(exported, pfs)
        atomic.replace(file.parent, {file.name: text.encode(errors="replace")})
    return exported


def _build_document(
    loaded: Result, files: list[Path], distribution: str, times: list[float], prefix: str
) -> tuple[dict[str, Any], list[PfDistribution]]:
    source, groups = contents_of(loaded)
    events = events_in(source, groups.get("posterior", {}), times)
    diagnostics = [Diagnostic(w["code"], w["message"], not loaded.trusted) for w in loaded.warnings]
    rows, pfs = [], []
    for name, event in zip(name_events(events, prefix), events, strict=True):
        if event.outcome["pf"]["mean"] is None:
            message = f"{name}: no probability was found to export."
            diagnostics.append(Diagnostic("left_out", message))
            continue
        pf = PfDistribution.of(event, source["confidence"])
        row = _summarize(name, event, pf, source.get("age"), distribution)
        diagnostics += [caveat.about(name) for caveat in _caveats(event, pf, row, distribution)]
        rows.append(row)
        pfs.append(pf)
    if any(event.kind == "system" and event.time is None for event in events):
        message = (
            "A fault tree takes basic events to be independent, and limit states that share a "
            'variable are not. To combine them, use the event "system" in their place.'
        )
        diagnostics.append(Diagnostic("dependent_events", message, serious=False))
    trusted = loaded.trusted and not any(diagnostic.serious for diagnostic in diagnostics)
    body = {"trusted": trusted, "title": source.get("title", ""), "files": list(map(str, files))}
    body |= {"events": [replace(row, trusted=trusted) for row in rows]}
    body |= {key: source.get(key) for key in ("seed", "inputs")}
    return make_document("export", diagnostics, body), pfs


def _check_file(name: Any) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{checks.shown(name)} is not a file's name. Give one.", ("to",))
    file = Path(name).expanduser()
    if file.suffix.lower() not in (".xml", ".csv") or file.is_dir():
        raise InputError("name a file that ends in .xml (for Open-PSA) or .csv.", (str(name),))
    storage.check_destination(file.parent)
    return file


def _summarize(
    name: str, event: BasicEvent, pf: PfDistribution, age: float | None, distribution: str
) -> ExportedEvent:
    if pf.ordered[0] == pf.ordered[-1]:
        distribution = "point"
    elif not 1 < pf.error_factor < math.inf:
        distribution = "steps"
    return ExportedEvent(
        name=name,
        source=event.source,
        kind=event.kind,
        time=event.time,
        age=age,
        mean=pf.mean,
        median=pf.quantile(0.5),
        error_factor=pf.error_factor,
        p05=pf.quantile(1 - LEVEL),
        p95=pf.quantile(LEVEL),
        distribution=distribution,
        ceilings=list(event.outcome.get("unresolved", ())),
    )


def _caveats(
    event: BasicEvent, pf: PfDistribution, row: ExportedEvent, asked: str
) -> Iterator[Diagnostic]:
    if pf.approximate and row.distribution != "point":
        message = (
            "the result holds bounds but no draws of Pf, so its spread is a curve through those, "
            'with its mean. For the true one, run again with propagation = "nested".'
        )
        yield Diagnostic("approximate_spread", message, serious=False)
    if "median" in row.ceilings:
        message = (
            "too few samples failed to give the median, so the error factor is not known. "
            'Run again with method = "auto", or with more samples.'
        )
        yield Diagnostic("rough_error_factor", message, serious=False)
    if "calibration" in event.outcome:
        message = "these are percentiles of the draws, which calibration does not move."
        yield Diagnostic("not_calibrated", message, serious=False)
    if asked == "lognormal" and row.distribution == "steps":
        message = "no lognormal has its error factor, so it is written in steps."
        yield Diagnostic("not_lognormal", message, serious=False)
    elif row.distribution == "lognormal" and not 0.8 < pf.lognormal_upper / row.p95 < 1.25:
        ratio = pf.lognormal_upper / row.p95
        message = (
            f"the lognormal has the right mean and error factor, but its 95th percentile is "
            f'{ratio:.2g} times the true one. distribution = "steps" keeps all three.'
        )
        yield Diagnostic("not_lognormal", message, serious=False)

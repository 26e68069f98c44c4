"""The failure probabilities that a result holds, each with its draws."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.results.document import Document, every_outcome
from bayes_rel.results.saved import Arrays


@dataclass(frozen=True)
class BasicEvent:
    source: str  # as the user named it
    kind: str  # "limit_state", "cause", "system" or "collapse"
    outcome: Document  # with `pf`, an estimate
    draws: np.ndarray | None
    time: float | None = None


def events_in(document: Document, posterior: Arrays, at: Sequence[float]) -> list[BasicEvent]:
    if document.get("command") == "life":
        return list(_missions(document, posterior, at))
    if at:
        raise InputError("only a result of life has mission times. Leave this out.", ("at",))
    events = []
    for name, outcome in every_outcome(document).items():
        kind = "limit_state" if name in document["limit_states"] else name
        events.append(BasicEvent(name, kind, outcome, posterior.get(f"pf_{name}")))
    if not events:
        raise InputError(
            "this result holds no failure probability. "
            "Export one of life, or one of a study that has a limit state."
        )
    return events


def _missions(document: Document, posterior: Arrays, at: Sequence[float]) -> Iterator[BasicEvent]:
    """A cause counts as if it acted alone, so that an OR gate of them all gives the unit."""
    times = [entry["time"] for entry in document["mission_pf"]]
    for time in at:
        if time not in times:
            raise InputError(
                f"the result has no mission time {time:g}. Choose from "
                f"{', '.join(map(_time_text, times))}; or run life again with this one.",
                ("at",),
            )
    parts = [(name, "cause", c, f"{c['label']}_") for name, c in document["causes"].items()]
    for source, kind, part, prefix in [*parts, ("system", "system", document, "")]:
        for entry in part["mission_pf"]:
            if (time := entry["time"]) in (at or times):
                draws = posterior.get(f"{prefix}mission_pf_{_time_text(time)}")
                yield BasicEvent(source, kind, {"pf": entry["value"]}, draws, time)


def _time_text(time: float) -> str:
    return repr(float(time)).removesuffix(".0")


def name_events(events: Sequence[BasicEvent], prefix: str) -> list[str]:
    """Distinct names that Open-PSA accepts. One that is already such a name is left as it is."""
    several = len({event.time for event in events}) > 1
    wanted = [
        prefix + event.source + (f"-at-{_time_text(event.time or 0)}" if several else "")
        for event in events
    ]
    names, taken = list(map(_identifier, wanted)), set()
    for i in sorted(range(len(names)), key=lambda i: names[i] != wanted[i]):
        stem, copy = names[i], 1
        while names[i].lower() in taken:  # Some tools ignore case.
            copy += 1
            names[i] = f"{stem}_{copy}"
        taken.add(names[i].lower())
    return names


def _identifier(text: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in plain)
    plain = re.sub(r"[^\w-]|^-|-(?!\w)", "_", plain, flags=re.ASCII)
    return plain if re.match("[A-Za-z_]", plain) else f"_{plain}"

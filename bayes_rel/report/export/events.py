"""The failure probabilities that a result holds, each with its draws."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.report.text import Document, outcomes_in

Posterior = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Event:
    source: str  # as the user named it
    kind: str  # "limit_state", "cause", "system" or "collapse"
    outcome: Document  # with `pf`, an estimate
    draws: np.ndarray | None
    time: float | None = None


def events_in(document: Document, posterior: Posterior, at: Sequence[float]) -> list[Event]:
    if document.get("command") == "life":
        return list(_of_lives(document, posterior, at))
    if at:
        raise InputError("only a result of life has mission times. Leave this out.", ("at",))
    outcomes = outcomes_in({"limit_states": {}, **document})
    events = [
        Event(name, "limit_state" if name in document["limit_states"] else "system", o, draws)
        for name, o in outcomes.items()
        for draws in [posterior.get(f"pf_{name}")]
    ]
    if collapse := document.get("progressive"):
        events.append(Event("collapse", "collapse", collapse, posterior.get("pf_collapse")))
    if not events:
        raise InputError(
            "this result holds no failure probability. "
            "Export one of life, or one of a study that has a limit state."
        )
    return events


def _of_lives(document: Document, posterior: Posterior, at: Sequence[float]) -> Iterator[Event]:
    """A cause counts as if it acted alone, so that an OR gate of them all gives the unit."""
    times = [entry["time"] for entry in document["mission_pf"]]
    for time in at:
        if time not in times:
            raise InputError(
                f"the result has no mission time {time:g}. Choose from "
                f"{', '.join(map(time_text, times))}; or run life again with this one.",
                ("at",),
            )
    parts = [(name, "cause", c, f"{c['label']}_") for name, c in document["causes"].items()]
    for source, kind, part, prefix in [*parts, ("system", "system", document, "")]:
        for entry in part["mission_pf"]:
            if (time := entry["time"]) in (at or times):
                draws = posterior.get(f"{prefix}mission_pf_{time_text(time)}")
                yield Event(source, kind, {"pf": entry["value"]}, draws, time)


def time_text(time: float) -> str:
    return repr(float(time)).removesuffix(".0")


def names_of(events: Sequence[Event], prefix: str) -> list[str]:
    """Distinct names that Open-PSA accepts. One that is already such a name is left as it is."""
    several = len({event.time for event in events}) > 1
    wanted = [
        prefix + event.source + (f"-at-{time_text(event.time or 0)}" if several else "")
        for event in events
    ]
    names: list[Any] = [None] * len(wanted)
    taken = set()
    for i in sorted(range(len(wanted)), key=lambda i: _identifier(wanted[i]) != wanted[i]):
        name, copy = _identifier(wanted[i]), 1
        while name.lower() in taken:  # some tools ignore case
            copy += 1
            name = f"{_identifier(wanted[i])}_{copy}"
        names[i] = name
        taken.add(name.lower())
    return names


def _identifier(text: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in plain)
    plain = re.sub(r"[^\w-]|^-|-(?!\w)", "_", plain, flags=re.ASCII)
    return plain if re.match("[A-Za-z_]", plain) else f"_{plain}"

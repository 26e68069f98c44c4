"""Status words to kinds of observation: failed, or right-, left- or interval-censored."""

import math
import re
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bayes_rel.data.cells import Cell, fold, quote, spell
from bayes_rel.data.table import Column, DataTable
from bayes_rel.errors import InputError, nearest


class Status(IntEnum):
    FAILED = 0
    RIGHT = 1
    LEFT = 2
    INTERVAL = 3


StatusWords = Mapping[str, Status]

_SPELLINGS = {
    Status.FAILED: "failed fail failure failures exact uncensored f 1",
    Status.RIGHT: "censored suspended suspension suspensions runout runouts survived "
    "rightcensored right s 0",
    Status.LEFT: "left leftcensored",
    Status.INTERVAL: "interval intervalcensored",
}
USUAL_WORDS = {word: kind for kind, words in _SPELLINGS.items() for word in words.split()}
FLAGS = frozenset("01")
NO_STATUS = -1  # in an array of kinds
_CENSORING_HEADER = re.compile(r"(?<!un)(?:cens|susp|run[ _-]?out|surviv)")
_HOW = "--status-word WORD=KIND or status_words; the kinds are failed, right, left and interval"


def to_word(cell: Cell) -> str:
    """A status cell in the form that is looked up: Run-out is "runout"; True and 1.0 are "1"."""
    text = fold(spell(cell))
    if whole := re.fullmatch(r"(-?\d+)(?:[.,]0+)?", text):
        return whole[1]
    return {"true": "1", "false": "0"}.get(text) or re.sub(r"(?<=\w)[ _-](?=\w)", "", text)


def check_status_words(status_words: object) -> dict[str, Status]:
    """The user's `status_words`, checked."""
    if status_words is None:
        return {}
    if not isinstance(status_words, Mapping):
        raise InputError(
            f"status_words is {status_words!r:.60}. "
            'Give a table of words and kinds, such as { broke = "failed", intact = "right" }.'
        )
    kinds = {kind.name.lower(): kind for kind in Status}
    words: dict[str, Status] = {}
    for word, name in status_words.items():
        kind = kinds.get(fold(name)) if isinstance(name, str) else None
        if kind is None:
            raise InputError(
                f'status_words gives "{word}" the unknown kind "{name}". {nearest(name, kinds)}'
            )
        if words.setdefault(to_word(str(word)), kind) != kind:
            raise InputError(f'status_words gives "{word}" two kinds. Keep one.')
    return words


def says_censored(column: Column) -> bool:
    return bool(_CENSORING_HEADER.search(fold(column.name or "")))


def read_kinds(
    table: DataTable, column: Column, user_words: StatusWords, used: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """The `Status` of each row. Rows that are not `used` get `NO_STATUS`."""
    indexes = np.flatnonzero(used).tolist()
    first = {column.cells[index]: index for index in reversed(indexes)}
    words = {cell: to_word(cell) for cell in sorted(first, key=first.__getitem__)}
    if (FLAGS & set(words.values())) - user_words.keys():
        _refuse_ambiguous_flags(table, column, user_words)
    known = {**USUAL_WORDS, **user_words}
    for cell, word in words.items():
        if word in known:
            continue
        if cell is None or (isinstance(cell, float) and math.isnan(cell)):
            message = 'the status is empty. Write "failed" or "censored" there.'
        else:
            guess = nearest(word, (w for w in known if len(w) > 1))
            guess = f" {guess}" if guess.startswith("Did you mean") else ""
            message = (
                f"{quote(cell)} is not a known status word.{guess} "
                f"Correct it, or say what it means with {_HOW}."
            )
        raise table.error(message, first[cell], column)
    kind_of = {cell: int(known[word]) for cell, word in words.items()}
    kinds = np.full(len(used), NO_STATUS, dtype=np.int64)
    kinds[used] = [kind_of[column.cells[index]] for index in indexes]
    return kinds


def _refuse_ambiguous_flags(table: DataTable, column: Column, user_words: StatusWords) -> None:
    if says_censored(column):
        cause = f"1 or True usually means failed, but the name {column.label} suggests the opposite"
    elif any(user_words[flag] != USUAL_WORDS[flag] for flag in FLAGS & user_words.keys()):
        cause = "status_words changes the meaning of one of 0 and 1, but not of the other"
    else:
        return
    raise table.error(
        f"{cause}. Say what both mean, as in --status-word 1=right --status-word 0=failed, or "
        'status_words = { 1 = "right", 0 = "failed" } in a study.',
        column=column,
    )

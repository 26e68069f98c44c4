"""What the cells of a column of causes mean: a cause, a choice of causes, or no failure."""

import difflib
import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from bayes_rel.data.cells import Cell, fold, marks_no_result, quoted, spell
from bayes_rel.data.status import USUAL_WORDS, Kind, word_of
from bayes_rel.errors import Diagnostic, InputError

RUNNING = dict.fromkeys(
    (
        *("running", "stillrunning", "working", "stillworking", "operating", "inservice"),
        *("nofailure", "notfailed", "didnotfail", "unfailed", "survivor", "surviving", "alive"),
    ),
    Kind.RIGHT,
)
"""Further words for a unit that has not failed, which are usual in field records."""

_MASKED = re.compile(
    r"\?*|masked|unk|(?:cause|mode)?(?:unknown|notknown|undetermined|unidentified|unclear"
    r"|unspecified|undiagnosed|notrecorded|notdetermined)(?:cause|mode)?"
)
_SURVIVED = re.compile(r"cens|susp|ok|intact|.*(?<!un)(?<!left)(?<!interval)censored.*")
_MAYBE_SURVIVED = re.compile(
    r"removed|withdrawn|retired|active|pass(?:ed)?|good|no|end(?:of)?(?:test|study)|test(?:end|stop)"
    r"(?:p?ed)?|stopped|.*(?:censor|suspended|surviv|runout).*"
)
_EITHER = re.compile(r"\s*\|\s*|\s+or\s+", re.I)
_LISTED = re.compile(r"\s*[/,;]\s*")
_BOTH = re.compile(r"\s*[+&]\s*|\s+and\s+", re.I)


def key_of(cell: Cell) -> str:
    """The form in which causes are compared: "Mode 1", "mode-1" and "MODE1" are one."""
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    text = spell(cell).strip(".*\"' ") or spell(cell)
    # Between digits a mark is part of the name: 1-12 is not 11-2.
    return fold(text) if re.search(r"\d[ _-]\d", text) else word_of(text)


def is_masked(cell: Cell) -> bool:
    """True for a failure's cell that does not say which cause it was."""
    key = key_of(cell)
    failed = len(key) > 1 and USUAL_WORDS.get(key) == Kind.FAILED
    return failed or bool(_MASKED.fullmatch(key)) or is_placeholder(cell)


def is_placeholder(cell: Cell) -> bool:
    """True for a dash, n/a and the like. "Broken" and "error" may be causes."""
    word = bool(re.fullmatch(r"error|invalid|void|broken?|lost|run-?outs?|\?+", fold(spell(cell))))
    return marks_no_result(cell) and not word


def says_survived(cell: Cell) -> bool:
    """True for the words that can only mean that the unit had not failed."""
    key = key_of(cell)
    usual = USUAL_WORDS.get(key) == Kind.RIGHT and key not in ("s", "0", "right", "suspension")
    return usual or key in RUNNING or bool(_SURVIVED.fullmatch(key))


def kind_alone(cell: Cell, keys: Collection[str], own: Mapping[str, Kind]) -> int:
    """FAILED or RIGHT, where no status column says; -1 for an empty cell.

    `keys` are those of the whole column, which settle what a word such as "S" is.
    """
    key = key_of(cell)
    if (word := word_of(cell)) in own:
        if own[word] in (Kind.LEFT, Kind.INTERVAL):
            raise InputError(f"{quoted(cell)} names no cause. Put it in a status column.")
        return own[word]
    if not key:
        return -1
    if says_survived(cell) or key == "0":
        return Kind.RIGHT
    others = {k for k in keys if k != key and not is_masked(k)}
    marked = any(says_survived(k) or k == "0" or own.get(k) == Kind.RIGHT for k in others)
    lettered = any(len(k) == 1 and k.isalpha() for k in others)
    if key == "s" and not lettered and not marked:
        return Kind.RIGHT
    short = key in ("s", "right", "suspension", "-1") or (key == "c" and not others & {"a", "b"})
    censoring = USUAL_WORDS.get(key) in (Kind.LEFT, Kind.INTERVAL) and key != "left"
    if censoring:
        raise InputError(f"{quoted(cell)} names no cause. Put it in a status column.")
    if (short and not marked) or is_placeholder(cell) or _MAYBE_SURVIVED.fullmatch(key):
        raise InputError(
            f"{quoted(cell)} may mean that the unit has not failed. Say which, with "
            f"--status-word {spell(cell)}=right or --status-word {spell(cell)}=failed "
            "(status_words in a study or in Python), or add a status column."
        )
    return Kind.FAILED


class Spellings:
    """The causes that the failures' cells name, each under its most usual spelling."""

    def __init__(self, cells: Mapping[Cell, int], declared: Sequence[str]) -> None:
        """`cells` counts the rows of each. `declared` names are the user's, and come first."""
        self._declared = {key_of(name): name for name in declared}
        named = [cell for cell in cells if not is_masked(cell)]
        whole = (part for cell in named for part in _EITHER.split(_bare(cell)))
        self._alone = {*self._declared, *map(key_of, whole)}
        self._cells = cells
        self._seen: dict[str, Counter[str]] = {}

    def read(self, cell: Cell) -> frozenset[str]:
        """The keys of the causes that a failure's cell allows; none if it allows all."""
        if is_masked(cell):
            return frozenset()
        text = _bare(cell)
        whole = key_of(text) in self._declared
        parts = [text] if whole else [p for c in _EITHER.split(text) for p in self._parts(c)]
        if any(map(is_masked, parts)):
            return frozenset()
        for part in parts:
            if self._declared and key_of(part) not in self._declared:
                raise InputError(
                    f"{quoted(part)} is not among the causes given "
                    f"({', '.join(self._declared.values())}). Correct it, or add it to them."
                )
            self._seen.setdefault(key_of(part), Counter())[part] += self._cells[cell]
        return frozenset(map(key_of, parts))

    def _parts(self, text: str) -> list[str]:
        """A slash or a comma parts causes only where they are met elsewhere: "I/O" is a name."""
        if key_of(text) in self._declared:
            return [text]
        if text.endswith("?") and not is_masked(text):
            raise InputError(
                f'{quoted(text)} is a guess. Write the cause alone, the possible ones as "A|B", '
                'or "?" if any is possible.'
            )
        listed, both = _LISTED.split(text), _BOTH.split(text)
        known = [key_of(part) in self._alone for part in listed]
        if len(listed) > 1 and all(known):
            return listed
        joint = len(both) > 1 and all(key_of(part) in self._alone for part in both)
        if joint or (len(listed) > 1 and any(known)):
            raise InputError(
                f"{quoted(text)} could be one cause or several. If the failure came from one of "
                f'them, write "{"|".join(both if joint else listed)}"; if it is a cause of its '
                "own, rename it or list all the causes."
            )
        return [text]

    def names(self) -> dict[str, str]:
        """Each cause's name by its key, once every cell has been read."""
        found = {key: self._seen[key].most_common(1)[0][0] for key in sorted(self._seen, key=_rank)}
        return self._declared or {k: k if k.isdecimal() else name for k, name in found.items()}

    def diagnostics(self) -> list[Diagnostic]:
        names, diagnostics = self.names(), []
        for key, spellings in self._seen.items():
            if len(spellings) > 1 and not key.isdecimal():
                message = (
                    f"{' and '.join(map(quoted, spellings))} were read as one cause, "
                    f"{quoted(names[key])}. If they are not, rename one."
                )
                diagnostics.append(Diagnostic("cause_spelling", message, serious=False))
        for pair in itertools.combinations(() if self._declared else names, 2):
            if _alike(*pair):
                message = (
                    f"{' and '.join(quoted(names[key]) for key in pair)} were fitted as two "
                    "causes. If they are one, spell them alike; if not, list the causes."
                )
                diagnostics.append(Diagnostic("similar_causes", message, serious=False))
        return diagnostics


def _bare(cell: Cell) -> str:
    text = " ".join(spell(cell).split())
    return text[1:-1].strip() if re.fullmatch(r"\{[^{}]*\}|\[[^][]*\]|\([^()]*\)", text) else text


def _rank(key: str) -> list[tuple[int, str]]:
    """Mode2 comes before Mode10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", key)]


def _alike(first: str, second: str) -> bool:
    """True for a slip of the pen; false for a series such as Mode1, Mode2 or ModeA, ModeB."""
    if re.findall(r"\d+", first) != re.findall(r"\d+", second) or first[:-1] == second[:-1]:
        return False
    swapped = len(first) > 3 and sorted(first) == sorted(second)
    return swapped or difflib.SequenceMatcher(None, first, second).ratio() >= 0.8

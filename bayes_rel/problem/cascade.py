"""Members that fail one after another, as a single limit state for the structure's collapse.

The members are removed one at a time until the structure has collapsed: an overloaded one if there
is any, and else the one nearest to failing. The largest margin overcome on the way is g, which is
therefore not above 0 exactly where the real cascade runs to collapse. Which members have failed is
a value in the computation, so one compilation serves every state.
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

from bayes_rel.problem.event import LimitState, safety_factor
from bayes_rel.problem.formulas.expression import Expression
from bayes_rel.problem.formulas.formula import Formula
from bayes_rel.problem.system import Rule, fold, modes_of

FAILED, COUNTS = "failed", ("n_failed", "n_intact")
TOGETHER = "fail together"  # a constant, 0 or 1; no name of the user's can hold a space
_HUGE = 1e100


def state_names(members: Sequence[str]) -> list[str]:
    return [*(f"{name}_{state}" for name in members for state in ("failed", "intact")), *COUNTS]


def states(members: Sequence[str], failed: Any, count: Any) -> dict[str, Any]:
    """What limit states may know of the damage: a 0 or 1 for each member, and their sum."""
    each = [state for gone in failed for state in (gone, 1 - gone)]
    return dict(zip(state_names(members), [*each, count, len(members) - count], strict=True))


def has_collapsed(collapse: Rule | Expression, known: Mapping[str, Any], xp: ModuleType) -> Any:
    """`known` holds the `states` and the constants."""
    if isinstance(collapse, Expression):
        return collapse(known, xp) > 0
    failed = {name: known[f"{name}_failed"] > 0 for name in modes_of(collapse)}
    return fold(collapse, failed, xp.logical_or, xp.logical_and)


class Stage(NamedTuple):
    """A structure part of the way to collapse."""

    failed: Any  # 0 or 1 for each member
    depth: Any  # how many have failed
    collapsed: Any
    waiting: Any  # members that fail together are all gone before the load is shared out again
    g: Any  # the largest margin overcome so far
    margins: Any  # of each member before the last was removed, in its own unit
    turns: Any  # likewise, their priority: the least fails first, and is <= 0 if overloaded


@dataclass(frozen=True)
class Cascade:
    members: tuple[str, ...]
    limit_states: tuple[LimitState, ...]  # one for each member, or one that gives them all
    definitions: tuple[tuple[str, Formula], ...]  # those that may use the state
    collapse: Rule | Expression
    depth: int  # any state with this many failures has collapsed

    text = "collapse"
    is_condition = False
    branches = True

    @property
    def units(self) -> tuple[str, ...]:
        """The constants that make the members' margins comparable."""
        return tuple(f"unit of {name}" for name in self.members)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        formulas = [f for mode in self.limit_states for f in mode.formulas]
        formulas += [self.collapse] if isinstance(self.collapse, Expression) else []
        used = {name for formula in formulas for name in formula.names}
        used.update(name for _, formula in self.definitions for name in formula.names)
        used -= {*state_names(self.members), FAILED, *dict(self.definitions)}
        return (*sorted(used), *self.units, TOGETHER)

    def current(self) -> "Cascade":
        return replace(
            self,
            limit_states=tuple(mode.current() for mode in self.limit_states),
            definitions=tuple((name, formula.current()) for name, formula in self.definitions),
        )

    def __call__(
        self, values: Mapping[str, Any], xp: ModuleType, constants: Collection[str] = ()
    ) -> Any:
        return self.run(values, xp)[0]

    def run(self, values: Mapping[str, Any], xp: ModuleType) -> tuple[Any, Any]:
        """g, and the members in the order of their removal, with -1 after the collapse."""
        from jax import lax

        last, order = lax.scan(
            lambda stage, _: self.advance(values, stage, xp), self.intact(xp), length=self.depth
        )
        return last.g, order

    def intact(self, xp: ModuleType) -> Stage:
        zeros = xp.zeros(len(self.members))
        return Stage(
            failed=zeros,
            depth=xp.zeros((), float),
            collapsed=xp.zeros((), bool),
            waiting=xp.zeros((), bool),
            g=xp.zeros((), float) - xp.inf,
            margins=zeros,
            turns=zeros,
        )

    def advance(self, values: Mapping[str, Any], stage: Stage, xp: ModuleType) -> tuple[Stage, Any]:
        """The next stage, and the member that was removed to reach it."""
        margins, turns = self._member_margins(values, stage, xp)
        margins = xp.where(stage.waiting, stage.margins, margins)
        turns = xp.where(stage.failed > 0, xp.inf, xp.where(stage.waiting, stage.turns, turns))
        member = turns.argmin()
        failed = xp.where(xp.arange(len(turns)) == member, 1.0, stage.failed)
        known = {**values, **states(self.members, failed, stage.depth + 1)}
        collapsed = stage.collapsed | has_collapsed(self.collapse, known, xp)
        waiting = (values[TOGETHER] > 0) & ((turns <= 0).sum() > 1)
        # A NaN counts only in a state that the structure really reaches.
        ignored = stage.collapsed | ((stage.g > 0) & xp.isnan(margins[member]))
        g = xp.where(ignored, stage.g, xp.maximum(stage.g, margins[member]))
        after = Stage(failed, stage.depth + 1, collapsed, waiting, g, margins, turns)
        return after, xp.where(stage.collapsed, -1, member)

    def _member_margins(
        self, values: Mapping[str, Any], stage: Stage, xp: ModuleType
    ) -> tuple[Any, Any]:
        """Each member's margin and priority. A collapsed state may be singular, and is skipped."""
        failed, depth = (xp.where(stage.collapsed, 0, a) for a in (stage.failed, stage.depth))
        known = {**values, **states(self.members, failed, depth), FAILED: failed}
        for name, formula in self.definitions:
            known[name] = formula(known, xp)
        size = len(self.members) // len(self.limit_states)

        def side(which: int) -> Any:
            formulas = [(mode.capacity, mode.demand)[which] for mode in self.limit_states]
            parts = [xp.asarray(f(known, xp) if f else 0.0, float) for f in formulas]
            return xp.concatenate([xp.broadcast_to(part, size) for part in parts])

        capacity, demand = side(0), side(1)
        overload = g = xp.clip(capacity - demand, -_HUGE, _HUGE)
        if all(mode.demand for mode in self.limit_states):
            overload = xp.clip(safety_factor(xp, capacity, demand) - 1, -_HUGE, 0)
        margins = g * (1 / xp.stack([values[name] for name in self.units]))
        return margins, xp.where(g > 0, margins, xp.where(g <= 0, overload, -xp.inf))

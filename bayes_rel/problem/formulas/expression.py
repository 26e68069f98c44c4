"""Users' expressions, evaluated from the parser's postfix program with NumPy or JAX. No `eval`."""

import functools
import itertools
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.problem.formulas.parser import Step, parse

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
}
_COMPARE = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


@dataclass(frozen=True)
class Expression:
    text: str
    program: tuple[Step, ...] = field(compare=False, repr=False)

    @classmethod
    def of(cls, text: str) -> "Expression":
        return cls(text, parse(text))

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        used = (str(step.operand) for step in self.program if step.operation == "name")
        return tuple(dict.fromkeys(used))

    @property
    def is_condition(self) -> bool:
        return self.program[-1].operation == "compare"

    @property
    def branches(self) -> bool:
        return any(step.operation == "where" for step in self.program)

    def current(self) -> "Expression":
        return self

    def __call__(
        self, values: Mapping[str, Any], xp: ModuleType = np, constants: Collection[str] = ()
    ) -> Any:
        # Each entry is a value, and whether it is the same in every sample.
        stack: list[tuple[Any, bool]] = []
        with np.errstate(all="ignore"):
            for step in self.program:
                if step.operation == "number":
                    stack.append((np.float64(step.operand), True))
                elif step.operand == "pi" and "pi" not in values:
                    stack.append((np.float64(np.pi), True))
                elif step.operation == "name":
                    stack.append((values[str(step.operand)], step.operand in constants))
                else:
                    arguments, is_constant = zip(*stack[-step.arity :], strict=True)
                    literal = all(isinstance(a, np.ndarray | np.generic) for a in arguments)
                    if step.operation == "/" and is_constant == (False, True) and not literal:
                        # One division then serves all the samples, and division is the bottleneck.
                        value = arguments[0] * (1 / arguments[1])
                    else:
                        value = _apply(step, arguments, np if literal else xp)
                    stack[-step.arity :] = [(value, all(is_constant))]
        return stack[0][0]


def _apply(step: Step, arguments: tuple[Any, ...], xp: ModuleType) -> Any:
    if step.operation in _ARITHMETIC:
        return _ARITHMETIC[step.operation](*arguments)
    match step.operation:
        case "**":
            return _power(arguments[0], arguments[1], xp)
        case "sqrt":
            return _root(arguments[0], xp)
        case "min" | "max":
            return _reduce_pairwise(getattr(xp, f"{step.operation}imum"), arguments)
        case "compare":
            # NaN is passed on, or `where` would take a branch on it without a word.
            truth = np.float64(1)
            signs = str(step.operand).split()
            for sign, (a, b) in zip(signs, itertools.pairwise(arguments), strict=True):
                truth *= xp.where(xp.isnan(a) | xp.isnan(b), np.nan, 1.0 * _COMPARE[sign](a, b))
            return truth
        case "where":
            condition, a, b = arguments
            return xp.where(xp.isnan(condition), np.nan, xp.where(condition != 0, a, b))
    return getattr(xp, step.operation)(*arguments)


def _reduce_pairwise(combine: Callable[..., Any], values: tuple[Any, ...]) -> Any:
    """The gradient of one long chain would take minutes to compile."""
    if not (half := len(values) // 2):
        return values[0]
    return combine(
        _reduce_pairwise(combine, values[:half]), _reduce_pairwise(combine, values[half:])
    )


def _power(base: Any, exponent: Any, xp: ModuleType) -> Any:
    """Whole powers and square roots are many times faster than the general case."""
    if isinstance(exponent, np.float64):
        if exponent.is_integer() and abs(exponent) <= 64:
            return base ** int(exponent)
        if exponent == 0.5:
            return _root(base, xp)
    return xp.power(base, exponent)


def _root(x: Any, xp: ModuleType) -> Any:
    """Its slope at 0 is taken as 0, so that sqrt(max(x, 0)) has a gradient everywhere."""
    return xp.where(x == 0, 0.0, xp.sqrt(xp.where(x == 0, 1.0, x)))

"""A hash of all that a Python callable can be seen to depend on: its code, and what that reaches.

The user's own code and values are followed in full, and installed code is known by its name.
The hash is part of the store's key, so the form in which a value is encoded must never change.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bayes_rel.solvers.dependencies.pickling import is_installed

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, PurePath)
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")


def compute_fingerprint(function: Callable[..., Any]) -> str | None:
    """None where the function reaches something whose state cannot be read."""
    try:
        text = repr(_Encoder().encode(function))
    except (_UnreadableState, RecursionError):
        return None
    return hashlib.sha256(text.encode()).hexdigest()


class _UnreadableState(Exception):
    pass


class _Encoder:
    def __init__(self) -> None:
        # Each value is held beside its number, so that its id cannot pass to another.
        self._seen: dict[int, tuple[int, Any]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, tuple):
            return [type(value).__name__, *map(self.encode, value)]
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return [type(value).__name__, *map(self.encode, _split(value))]


def _split(value: Any) -> list[Any]:
    """The parts that decide how a value behaves."""
    if isinstance(value, list):
        return value
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, ModuleType):
        if not _is_own(value.__name__):
            return [value.__name__, str(getattr(value, "__version__", ""))]
        return [(k, v) for k, v in vars(value).items() if not k.startswith("__")]
    if isinstance(value, FunctionType):
        if not _is_own(value.__module__) and "<locals>" not in value.__code__.co_qualname:
            return [value.__module__, value.__qualname__]
        return _split_function(value)
    if isinstance(value, type):
        if not _is_own(value.__module__):
            return [value.__module__, value.__qualname__]
        members = [(k, v) for k, v in vars(value).items() if k not in _BOOKKEEPING]
        code = [(k, v) for k, v in members if not k.startswith("__") or callable(v)]
        return [value.__bases__, *code]
    if isinstance(value, BuiltinFunctionType):
        return [value.__qualname__, value.__self__]
    if isinstance(value, np.ufunc):
        if "(vectorized)" in value.__name__:
            raise _UnreadableState
        return [value.__name__]
    if hasattr(type(value), "cache_info"):
        return [value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception as error:
        raise _UnreadableState from error
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _split_function(function: FunctionType) -> list[Any]:
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(cell.cell_contents)
        except ValueError:
            cells.append(None)
    used = list(_walk_instructions(function.__code__))
    names = dict.fromkeys(name for kind, name in used if kind in ("LOAD_GLOBAL", "LOAD_NAME"))
    reached = [(n, function.__globals__[n]) for n in names if n in function.__globals__]
    if any(kind == "IMPORT_NAME" and _is_own(name.partition(".")[0]) for kind, name in used):
        raise _UnreadableState
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, vars(function), *cells, *reached]


def _is_own(module: str | None) -> bool:
    return not (module and is_installed(module))


def _walk_instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    for instruction in dis.get_instructions(code):
        yield instruction.opname, instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from _walk_instructions(instruction.argval)

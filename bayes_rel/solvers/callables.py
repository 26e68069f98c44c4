"""A Python callable's fingerprint for the store, and its form for other processes."""

import base64
import dis
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.solvers.pickling import CannotSend, dumps, is_installed

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, PurePath)
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")


class Survey:
    """All that a callable can be seen to depend on: its code, and the values that it reaches.

    `fingerprint` is None where it reaches something whose state cannot be read.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._seen: dict[int, tuple[int, Any]] = {}
        self._opaque = False
        try:
            text = repr(self._form(function))
        except RecursionError:
            text, self._opaque = "", True
        self.fingerprint = None if self._opaque else hashlib.sha256(text.encode()).hexdigest()

    def source(self) -> dict[str, Any]:
        """What `host.py` loads it from."""
        try:
            pickled = dumps(self.function)
        except CannotSend as error:
            raise InputError(
                f"the function cannot be sent to another process ({error}). Put it in a file and "
                'name it as "file.py:name", or do without workers, timeout and environment.'
            ) from error
        path = [str(Path(entry).absolute()) for entry in sys.path]
        return {"pickled": base64.b64encode(pickled).decode(), "path": path}

    def _form(self, value: Any) -> Any:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, tuple):
            return [type(value).__name__, *map(self._form, value)]
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return [type(value).__name__, *map(self._form, self._parts(value))]

    def _parts(self, value: Any) -> list[Any]:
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
            return self._of_function(value)
        if isinstance(value, type):
            if not _is_own(value.__module__):
                return [value.__module__, value.__qualname__]
            members = [(k, v) for k, v in vars(value).items() if k not in _BOOKKEEPING]
            code = [(k, v) for k, v in members if not k.startswith("__") or callable(v)]
            return [value.__bases__, *code]
        if isinstance(value, BuiltinFunctionType):
            return [value.__qualname__, value.__self__]
        if isinstance(value, np.ufunc):
            self._opaque |= "(vectorized)" in value.__name__
            return [value.__name__]
        if hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            self._opaque = True
            return []
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _of_function(self, function: FunctionType) -> list[Any]:
        cells = []
        for cell in function.__closure__ or ():
            try:
                cells.append(cell.cell_contents)
            except ValueError:
                cells.append(None)
        used = list(_instructions(function.__code__))
        names = dict.fromkeys(name for kind, name in used if kind in ("LOAD_GLOBAL", "LOAD_NAME"))
        reached = [(n, function.__globals__[n]) for n in names if n in function.__globals__]
        for name in (name for kind, name in used if kind == "IMPORT_NAME"):
            self._opaque |= not is_installed(name.partition(".")[0])
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, vars(function), *cells, *reached]


def _is_own(module: str | None) -> bool:
    return not (module and is_installed(module))


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    for instruction in dis.get_instructions(code):
        yield instruction.opname, instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)

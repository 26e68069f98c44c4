"""A Python callable's fingerprint for the store, and its form for other processes."""

import base64
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bayes_rel.errors import InputError

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, PurePath)
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")


class Survey:
    """All that a callable can be seen to depend on: its code, and the values that it reaches.

    `fingerprint` is None where it reaches something whose state cannot be read.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.modules: set[ModuleType] = set()  # the user's own
        self._seen: dict[int, tuple[int, Any]] = {}
        self._opaque = False
        try:
            text = repr(self._form(function))
        except RecursionError:
            text, self._opaque = "", True
        self.fingerprint = None if self._opaque else hashlib.sha256(text.encode()).hexdigest()

    def source(self) -> dict[str, Any]:
        """What `host.py` loads it from. The user's modules go by value, needing no shared disk."""
        import cloudpickle

        names = cloudpickle.list_registry_pickle_by_value()
        added = [m for m in self.modules if m.__name__ not in names and m.__name__ in sys.modules]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            pickled = cloudpickle.dumps(self.function)
        except Exception as error:
            raise InputError(
                f"the function cannot be sent to another process ({error}). Put it in a file and "
                'name it as "file.py:name", or do without workers, timeout and environment.'
            ) from error
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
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
            if not self._is_own(value.__name__):
                return [value.__name__, str(getattr(value, "__version__", ""))]
            return [(k, v) for k, v in vars(value).items() if not k.startswith("__")]
        if isinstance(value, FunctionType):
            if not self._is_own(value.__module__) and "<locals>" not in value.__code__.co_qualname:
                return [value.__module__, value.__qualname__]
            return self._of_function(value)
        if isinstance(value, type):
            if not self._is_own(value.__module__):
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
            self._opaque |= not _is_installed(name.partition(".")[0])
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, vars(function), *cells, *reached]

    def _is_own(self, name: str | None) -> bool:
        if name and _is_installed(name):
            return False
        if name in sys.modules and name != "__main__":
            self.modules.add(sys.modules[name])
        return True


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    for instruction in dis.get_instructions(code):
        yield instruction.opname, instruction.argval
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)


def _is_installed(name: str) -> bool:
    import importlib.util

    if name.partition(".")[0] in sys.stdlib_module_names:
        return True
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
        file = spec and spec.origin
    return (
        name != "__main__" and bool(file) and os.path.realpath(str(file)).startswith(_libraries())
    )


@functools.cache
def _libraries() -> tuple[str, ...]:
    folders = [sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)

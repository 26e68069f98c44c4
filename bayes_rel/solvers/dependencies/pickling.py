"""Pickling work for another process, which need not have the user's files."""

import functools
import importlib.util
import io
import os
import site
import sys
import sysconfig
import threading
from types import FunctionType, ModuleType
from typing import Any

from bayes_rel.solvers.solver import Solver

_registry_lock = threading.Lock()


class PicklingFailed(Exception):
    pass


def dumps(value: Any) -> bytes:
    """Code from the user's own modules goes whole, and that of installed ones by name."""
    import cloudpickle

    added: list[ModuleType] = []
    stream = io.BytesIO()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, Solver):
                raise TypeError("a solver is run from the process that has its store")
            if isinstance(part, FunctionType | type | ModuleType):
                name = part.__name__ if isinstance(part, ModuleType) else part.__module__
                is_new = name not in cloudpickle.list_registry_pickle_by_value()
                if is_new and name in sys.modules and _is_source(name) and not is_installed(name):
                    added.append(sys.modules[name])
                    cloudpickle.register_pickle_by_value(added[-1])
            return super().reducer_override(part)

    with _registry_lock:
        try:
            Pickler(stream, protocol=5).dump(value)
        except Exception as error:
            raise PicklingFailed(error) from error
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


def is_installed(name: str) -> bool:
    """Whether a module belongs to Python or to an installed package, and not to the user."""
    if name.partition(".")[0] in (*sys.stdlib_module_names, "bayes_rel"):
        return True
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
        file = spec and spec.origin
    return name != "__main__" and bool(file) and _is_library(str(file))


def _is_source(name: str) -> bool:
    return str(getattr(sys.modules[name], "__file__", "")).endswith(".py")


@functools.cache
def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()]
    return os.path.realpath(file).startswith(tuple(os.path.realpath(f) + os.sep for f in folders))

"""The versions of the package and of the libraries that decide its numbers."""

import functools
import platform
from importlib import metadata

__version__ = "0.1.0"


@functools.cache
def versions() -> dict[str, str]:
    libraries = ("pymc", "pytensor", "numpyro", "arviz", "jax", "numpy", "scipy")
    ours = {"bayes_rel": __version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in libraries}

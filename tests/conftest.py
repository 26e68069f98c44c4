import gc
import os
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Workers of one run inherit the folder and so share compiled code; the user's cache is untouched.
if "BAYES_REL_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="bayes-rel-tests-")
    os.environ["BAYES_REL_TEST_CACHE"] = _cache.name
os.environ["BAYES_REL_CACHE"] = os.environ["BAYES_REL_TEST_CACHE"]
os.environ["MPLBACKEND"] = "Agg"
# The workers fill the cores already, and JAX's many objects make each garbage collection slow.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)


@pytest.fixture(autouse=True, scope="module")
def release_compiled_code():
    """Linux allows a process 65,530 memory maps. XLA crashes once compiled code has them all."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        import jax

        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def modulus():
    """The 24 elastic modulus tests, in GPa."""
    return [float(line) for line in (ROOT / "models/modulus.csv").read_text().split()[1:]]

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * ("pymc" in path.stem))
        for path in sorted(ROOT.glob("examples/*.py"))
    ],
)
def test_an_example_ends_in_a_trusted_bound(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search("^With 95% confidence the failure probability is below", printed, re.M)

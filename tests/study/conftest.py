import shutil
import tomllib
from pathlib import Path

import pytest

import bayes_rel as br


@pytest.fixture(scope="module")
def every_key(root, tmp_path_factory):
    """A study with every kind of table: its path, beside its data files, and its content."""
    folder = tmp_path_factory.mktemp("every_key")
    for name in ("modulus.csv", "pump_returns.csv"):
        shutil.copy(root / "models" / name, folder)
    (folder / "deck.inp").write_text("{S} {w}")
    path = Path(shutil.copy(Path(__file__).with_name("every_key.toml"), folder))
    br.load_study(path, allow_code=True)  # or every change to it would be refused
    return path, tomllib.loads(path.read_text())

import pytest

from bayes_rel.solvers import store


@pytest.fixture(autouse=True)
def new_store(tmp_path, monkeypatch):
    """Each test starts without stored runs, and may ask to again. Compiled code is kept."""
    folders = (tmp_path / f"store {number}" for number in range(100))

    def start():
        folder = next(folders)
        monkeypatch.setattr(store, "cache_folder", lambda: folder)

    start()
    return start

import re

import pytest

import bayes_rel as br


def block(root, page, language):
    return re.search(rf"```{language}\n(.*?)```", (root / page).read_text("utf-8"), re.S)[1]


@pytest.mark.parametrize("page", ["README.md", "docs/studies.md", "docs/design.md"])
def test_the_studies_in_the_docs_run(root, page, tmp_path):
    (tmp_path / "study.toml").write_text(block(root, page, "toml"), "utf-8")
    assert br.load_study(tmp_path / "study.toml").run(method="form").trusted


def test_the_python_page_runs_and_lists_every_public_name(root, capsys):
    exec(block(root, "docs/python.md", "python"), {})
    assert capsys.readouterr().out.startswith("With 95% confidence")
    page = (root / "docs/python.md").read_text("utf-8")
    assert [name for name in br.__all__ if name not in page] == ["__version__"]

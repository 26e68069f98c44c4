import re
import shlex
import tomllib

import pytest
from support.cases import beam
from typer.testing import CliRunner

import bayes_rel as br
from bayes_rel.cli.main import app

NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"


def blocks(root, page):
    return re.findall(r"^```(\w*)\n(.*?)^```", (root / page).read_text("utf-8"), re.S | re.M)


def block(root, page, language):
    return next(text for kind, text in blocks(root, page) if kind == language)


def replay(transcript):
    """Run its command, which must print each line that it shows, with figures within 10%."""
    command, *shown = transcript.splitlines()
    done = CliRunner().invoke(app, shlex.split(command)[2:], catch_exceptions=False)
    assert done.exit_code == 0
    printed = " ".join(done.stdout.split())
    for line in (" ".join(line.split()) for line in shown if line != "..."):
        found = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line))), printed)
        assert found, f"{line} is not in:\n{done.stdout}"
        actual, expected = (
            [float(figure.replace(",", "")) for figure in figures]
            for figures in (found.groups(), re.findall(NUMBER, line))
        )
        assert actual == pytest.approx(expected, rel=0.1), line


def test_the_readme_shows_what_its_study_prints(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.toml").write_text(block(root, "README.md", "toml"), "utf-8")
    replay(block(root, "README.md", "console"))


@pytest.mark.slow
def test_the_tutorial_runs_as_written(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(root, "docs/tutorial.md"):
        if language == "console":
            replay(text)
            continue
        name = {"csv": "coupons.csv", "toml": "vessel.toml"}[language]
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(text)
    assert "Pressure vessel" in (tmp_path / "review/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "key"),
    [
        ("studies", "system"),
        ("design", "limit_states"),
        pytest.param("responses", "responses", marks=pytest.mark.slow),
        pytest.param("progressive-failure", "progressive", marks=pytest.mark.slow),
        pytest.param("sensitivity", "sensitivity", marks=pytest.mark.slow),
    ],
)
def test_the_studies_in_the_docs_run(root, page, key, tmp_path):
    (tmp_path / "study.toml").write_text(block(root, f"docs/{page}.md", "toml"), "utf-8")
    document = br.load_study(tmp_path / "study.toml").run(method="form", draws=400).to_dict()
    assert document["trusted"]
    assert document[key]


@pytest.mark.parametrize("page", ["derivatives", "propagation", "classical-methods"])
def test_the_fragments_in_the_docs_fit_into_a_study(root, page):
    fragment = tomllib.loads(block(root, f"docs/{page}.md", "toml"))
    assert br.load_study("cantilever_summaries", fragment).problem.title


@pytest.mark.slow
@pytest.mark.parametrize("page", ["design", "responses", "progressive-failure"])
def test_the_python_in_the_docs_runs(root, page):
    names = {"br": br, "problem": beam(["stress"], 10)}
    exec(block(root, f"docs/{page}.md", "python"), names)
    assert names["result"].trusted


def test_the_python_page_runs_and_lists_every_public_name(root, capsys):
    exec(block(root, "docs/python.md", "python"), {})
    assert capsys.readouterr().out.startswith("With 95% confidence")
    page = (root / "docs/python.md").read_text("utf-8")
    assert [name for name in br.__all__ if name not in page] == ["__version__"]


def test_every_link_in_the_docs_leads_somewhere(root):
    broken = []
    for page in [root / "README.md", *root.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            text = target.read_text("utf-8") if anchor and target.exists() else ""
            titles = re.findall(r"^#+ (.*)", text, re.M)
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken

"""The report: what it holds, when it is written, and what a browser makes of it."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from html import unescape

import pytest

import bayes_rel as br
from bayes_rel.report import display
from bayes_rel.report.plots import outcomes

PLOTS = {
    "run": {"pf", "fit", "limit_state", "importance"},
    "markup": {"pf", "fit"},
    "untrusted": {"bounds"},
    "fit": {"fit"},
    "life": {"survival", "incidence", "hazard", "fit"},
    "sweep": {"sweep"},
    "plan": {"tests", "doubt"},
    "calibrate": {"coverage"},
    "design": {"history"},
    "responses": {"response"},
    "sensitivity": {"sensitivity"},
    "no draws": {"bounds"},
    "progressive": {"sequences", "pf"},
    "chains": {"trace", "rank", "pairs"},
    "mixture": {"families"},
    "beam": {"pf", "psf", "bounds", "trace"},
}
QUICK = ("run", "markup", "untrusted", "fit", "life", "plan", "calibrate")
KINDS = [pytest.param(k, marks=[] if k in QUICK else pytest.mark.slow) for k in PLOTS]
A4_TEXT_WIDTH = 673  # pixels, within the margins


def html(folder):
    return (folder / "report.html").read_text("utf-8")


def command(*words, cwd=None):
    line = [sys.executable, "-X", "importtime", "-m", "bayes_rel", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, cwd=cwd)
    return done, set(re.findall(r"\| +(\w+)$", done.stderr, re.M))


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed (on Debian: apt-get install chromium)")
    with playwright.sync_playwright() as driver:
        yield (chromium := driver.chromium.launch(executable_path=program))
        chromium.close()


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_has_its_plots_and_leads_with_its_conclusion(kind, made, saved):
    page, document = unescape(html(saved(kind))), made(kind).to_dict()
    assert PLOTS[kind] <= set(re.findall(r'data-plot="(\w+)', page))
    conclusion = document["conclusion"].removeprefix("NOT TRUSTED (see the warnings). ")
    verdict = "Trusted." if document["trusted"] else "NOT TRUSTED."
    order = [conclusion, verdict, *(warning["message"] for warning in document["warnings"])]
    order += [f". {h}</h2>" for h in ("Inputs", "Fits", "Diagnostics", "Method")]
    places = [page.index(text) for text in [*order, "To repeat this run</h2>"]]
    assert places == sorted(places)


@pytest.mark.parametrize("kind", KINDS)
def test_chromium_shows_a_report_from_one_file_and_prints_it(kind, saved, browser):
    page, heard = browser.new_page(offline=True), []
    page.on("request", lambda request: heard.append(request.url))
    page.on("console", lambda message: heard.append(message.text))
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 900})
    page.goto(address := (saved(kind) / "report.html").as_uri())
    assert [each for each in heard if not each.startswith("data:")] == [address]
    assert page.locator("script").count() == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_WIDTH
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 12
    page.close()


def test_users_text_stays_text_in_the_browser(saved, browser, markup):
    page = browser.new_page(offline=True)
    page.goto((saved("markup") / "report.html").as_uri())
    assert page.title() == page.inner_text("h1") == markup
    page.goto((saved("life") / "report.html").as_uri())
    assert f"without {markup}" in page.locator("th").all_inner_texts()
    page.goto(page.get_attribute('[data-plot="hazard"] img', "src"))
    labels = [text.strip() for text in page.locator("text").all_text_contents()]
    assert "_seal" in labels
    assert any(label.startswith("<script>") for label in labels)
    page.close()


def test_a_report_lists_the_data_and_the_figures(saved, made, strengths):
    page, beta = html(saved("run")), made("run").to_dict()["limit_states"]["yielding"]["beta"]
    assert ", ".join(map(str, strengths)) in page
    assert f"<td>{beta['nominal']:.3f}</td><td>{beta['lower']:.3f}</td>" in page
    assert "is an approximation that the study chose" in page


def test_the_order_of_keys_in_settings_and_outcomes_changes_no_report(saved, tmp_path):
    shutil.copytree(saved("run"), tmp_path, dirs_exist_ok=True)
    document = json.loads((tmp_path / "result.json").read_text())
    for owner, key in ((document["inputs"], "analysis"), (document["limit_states"], "yielding")):
        owner[key] = dict(reversed(owner[key].items()))
    (tmp_path / "result.json").write_text(json.dumps(document))
    br.write_report(tmp_path)
    assert html(tmp_path) == html(saved("run"))


def test_the_command_draws_the_same_report_without_jax(saved, tmp_path):
    shutil.copytree(saved("untrusted"), folder := tmp_path / "copy")
    (folder / "report.html").unlink()
    done, imported = command("report", folder, "--json")
    said = json.loads(done.stdout)
    assert (done.returncode, said["trusted"], said["command"]) == (3, False, "report")
    assert said["report"] == str(folder / "report.html")
    assert html(folder) == html(saved("untrusted"))
    assert "matplotlib" in imported
    assert not imported & {"jax", "pymc"}


def test_a_run_draws_nothing_unless_saved_and_its_report_says_how_to_repeat_it(tmp_path):
    words = ["run", "solder_joint", "--method", "form", "--set", "title='a b'", "--json"]
    command(*words, "--out", tmp_path)
    program, *repeated = shlex.split(unescape(re.search("<pre>(.*)</pre>", html(tmp_path))[1]))
    assert (program, repeated) == ("bayes-rel", words[:-1])
    done, imported = command(*repeated, "--json")
    assert done.stdout == (tmp_path / "result.json").read_text()
    assert "jax" in imported
    assert not imported & {"matplotlib", "arviz", "jinja2"}


def test_what_is_no_whole_result_is_refused(saved, tmp_path):
    with pytest.raises(br.InputError, match="does not exist"):
        br.write_report(tmp_path)
    shutil.copytree(saved("fit"), tmp_path, dirs_exist_ok=True)
    document = json.loads((tmp_path / "result.json").read_text())
    del document["conclusion"]
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(br.InputError, match="not a whole result"):
        br.write_report(tmp_path)
    assert html(tmp_path) == html(saved("fit"))


def failing(error):
    def fail(*_):
        raise error

    return fail


def test_a_plot_that_fails_costs_only_itself(made, tmp_path, monkeypatch):
    monkeypatch.setattr(outcomes, "_histograms", failing(ZeroDivisionError()))
    with pytest.warns(RuntimeWarning, match="left out the plot pf:yielding"):
        made("run").save(tmp_path)
    assert "pf:yielding could not be drawn" in html(tmp_path)
    assert 'data-plot="fit:R"' in html(tmp_path)


def test_an_interrupted_report_loses_no_result(made, tmp_path, monkeypatch):
    monkeypatch.setattr(display, "report_html", failing(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        made("run").save(tmp_path)
    assert br.load_result(tmp_path).to_dict() == made("run").to_dict()


def test_a_notebook_gets_a_fragment_that_styles_only_itself(made, markup):
    fragment = made("markup")._repr_html_()
    assert markup in unescape(fragment)
    assert made("markup").to_dict()["conclusion"] in fragment
    assert not re.search("<script|<html|<body", fragment)
    style = re.search("<style>(.*)</style>", fragment, re.S)[1]
    selectors = [
        s.strip() for rule in re.findall(r"^(.*) \{", style, re.M) for s in rule.split(",")
    ]
    assert {selector.split()[0] for selector in selectors} == {".bayes-rel"}
    assert made("run").plot()._repr_png_().startswith(b"\x89PNG")

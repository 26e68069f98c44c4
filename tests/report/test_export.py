import csv
import json
import math
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import bayes_rel as br
from bayes_rel.results import storage
from bayes_rel.results.result import Result, contents_of

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
SCORES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def made_up(draws, trusted=True, saved=True, title="", **pf):
    """A result with these draws of each limit state's Pf."""

    def outcome(values):
        lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95])
        return {
            "pf": {"mean": values.mean(), "median": median, "lower": lower, "upper": upper} | pf
        }

    warnings = [] if trusted else [{"code": "not_mixed", "message": "R: the chains <differ>."}]
    document = {"format": 1, "command": "run", "trusted": trusted, "warnings": warnings}
    document |= {"title": title, "confidence": 0.95}
    document["limit_states"] = {name: outcome(values) for name, values in draws.items()}
    posterior = {f"pf_{name}": values.reshape(4, -1) for name, values in draws.items()}
    return Result(document, {"posterior": posterior} if saved else {})


def save(result, folder):
    """Without the report, which is slow to draw."""
    storage.write(folder, json.dumps(result.to_dict()), contents_of(result).groups)


def scram(events, names):
    """The point value, sampled mean and twentieths of an OR gate of these basic events."""
    inputs = "".join(f'<basic-event name="{name}"/>' for name in names)
    (tree := events.with_name("tree.xml")).write_text(
        '<opsa-mef><define-fault-tree name="plant">'
        f'<define-gate name="top"><or>{inputs}<basic-event name="never"/></or></define-gate>'
        '<define-basic-event name="never"><float value="0"/></define-basic-event>'
        "</define-fault-tree></opsa-mef>"
    )
    options = ["--probability", "true", "--uncertainty", "true", "--num-trials", "20000"]
    report = ElementTree.fromstring(subprocess.check_output(["scram", *options, tree, events]))
    point = float(report.find(".//sum-of-products").get("probability"))
    return point, float(report.find(".//measure/mean").get("value")), report


def rows_of(file):
    with file.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text))


def test_the_csv_has_the_figures_of_a_known_lognormal(tmp_path):
    br.export(made_up({"weld": 1e-4 * np.exp(0.8 * SCORES)}), tmp_path / "events.csv")
    (row,) = rows_of(tmp_path / "events.csv")
    assert (row["name"], row["trusted"]) == ("weld", "true")
    assert float(row["mean"]) == pytest.approx(1e-4 * math.exp(0.32), rel=1e-3)
    assert float(row["median"]) == pytest.approx(1e-4)
    assert float(row["error_factor"]) == pytest.approx(math.exp(0.8 * 1.644854), rel=1e-4)


@needs_scram
@pytest.mark.parametrize(
    ("draws", "distribution"),
    [
        (stats.norm.sf(4.5 + 0.9 * SCORES), "steps"),
        (stats.norm.sf(-1 + 2 * SCORES), "steps"),
        (np.where(SCORES > 1, 1e-3, 0), "lognormal"),
        (np.where(SCORES > 0.5, 1e-3, 1e-320), "steps"),
        (np.full(4000, 2e-7), "lognormal"),
        (1e-4 * np.exp(0.8 * SCORES), "lognormal"),
        (np.minimum(0.1 * np.exp(0.8 * SCORES), 1), "lognormal"),
    ],
)
def test_scram_recovers_the_mean_inside_a_fault_tree(tmp_path, draws, distribution):
    br.export(made_up({"weld": draws}), tmp_path / "events.xml", distribution=distribution)
    point, sampled, _ = scram(tmp_path / "events.xml", ["weld"])
    assert point == pytest.approx(draws.mean(), rel=1e-5, abs=0)
    assert sampled == pytest.approx(draws.mean(), rel=1e-5, abs=4 * draws.std() / 20000**0.5)


@needs_scram
def test_scram_samples_the_spread_of_the_draws(tmp_path):
    br.export(made_up({"weld": stats.norm.sf(3 + 0.5 * SCORES)}), tmp_path / "events.xml")
    quantiles = scram(tmp_path / "events.xml", ["weld"])[2].findall(".//quantile")
    found = {float(q.get("value")): float(q.get("upper-bound")) for q in quantiles}
    assert found[0.5] == pytest.approx(stats.norm.sf(3), rel=0.1)
    assert found[0.95] == pytest.approx(stats.norm.sf(3 - 0.5 * 1.645), rel=0.1)


@needs_scram
def test_an_or_gate_of_the_causes_gives_the_unit(tmp_path):
    times, causes = [100, 250, 400, 700, 900, 1650], ["Seal/gasket", "Bearing", "Bearing"] * 2
    life = br.life(times, "exponential", cause=causes, at=[10, 0.5], age=50, uncertainty="none")
    assert len({event["name"] for event in br.export(life)["events"]}) == 6
    save(life, tmp_path)
    events = br.export(tmp_path, tmp_path / "events.xml", at=10, prefix="pump-")["events"]
    expected = {"pump-Seal_gasket": 2, "pump-Bearing": 4, "pump-system": 6}
    expected = {name: -math.expm1(-10 * failures / 4000) for name, failures in expected.items()}
    assert {event["name"]: event["mean"] for event in events} == pytest.approx(expected)
    point, *_ = scram(tmp_path / "events.xml", list(expected)[:2])
    assert point == pytest.approx(expected["pump-system"], rel=1e-5)
    with pytest.raises(br.InputError, match=r"no mission time 7\. Choose from 10, 0\.5"):
        br.export(life, at=7)


def test_the_command_exports_a_studys_own_figures(tmp_path):
    result = br.load_study("cantilever_summaries").run(method="form", draws=400)
    save(result, tmp_path)
    command = [sys.executable, "-m", "bayes_rel", "export", tmp_path, "--json"]
    document = json.loads(subprocess.check_output([*command, "--to", tmp_path / "e.csv"]))
    outcomes = result.to_dict()["limit_states"] | {"system": result.to_dict().get("system")}
    for event, row in zip(document["events"], rows_of(tmp_path / "e.csv"), strict=True):
        pf = outcomes[event["source"]]["pf"]
        assert float(row["mean"]) == event["mean"] == pf["mean"]
        assert event["error_factor"] == pytest.approx(pf["upper"] / pf["median"], rel=1e-3)


def test_an_untrusted_result_says_so_everywhere(tmp_path):
    save(made_up({"weld": np.full(4, 1e-3)}, trusted=False), tmp_path)
    files = ["--to", tmp_path / "e.xml", "--to", tmp_path / "e.csv"]
    command = [sys.executable, "-m", "bayes_rel", "export", tmp_path, *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:11]) == (3, "NOT TRUSTED")
    root = ElementTree.parse(tmp_path / "e.xml")
    assert root.findtext(".//define-basic-event/label") == "NOT TRUSTED: weld"
    assert root.find(".//attribute[@name='trusted']").get("value") == "false"
    assert root.find(".//attribute[@name='warning-1']").get("value") == "R: the chains <differ>."
    (row,) = rows_of(tmp_path / "e.csv")
    assert (row["trusted"], row["warnings"]) == ("false", "not_mixed")


def test_users_text_stays_text(tmp_path):
    names = [
        "a b",
        "a_b",
        "A_B",
        "=1+1",
        "-2;@x",
        '</label>&"',
        "1--x.",
        "密封",
        "é\x1b\uffff\n",
        "-",
    ]
    result = made_up(dict.fromkeys(names, 1e-3 * np.exp(SCORES)), title="<b>\x00</b>")
    events = br.export(result, [tmp_path / "e.xml", tmp_path / "e.csv"])["events"]
    assert len({event["name"].lower() for event in events}) == len(names)
    assert events[1]["name"] == "a_b"
    labels = [label.text for label in ElementTree.parse(tmp_path / "e.xml").iter("label")]
    assert labels == ["<b>?</b>", *names[:8], "é??", "-"]
    sources = [row["source"] for row in rows_of(tmp_path / "e.csv")]
    assert sources[3:6] == ["'=1+1", "'-2;'@x", '</label>&"']
    if shutil.which("scram"):
        assert scram(tmp_path / "e.xml", [event["name"] for event in events])[0] > 0.01


def test_bounds_alone_give_an_approximate_spread_that_says_so():
    draws = stats.norm.sf(3 + 0.5 * SCORES)
    document = br.export(made_up({"weld": draws}, saved=False, mean=1.2 * draws.mean()))
    assert [warning["code"] for warning in document["warnings"]] == ["approximate_spread"]
    assert document["events"][0]["p95"] == pytest.approx(stats.norm.sf(3 - 0.5 * 1.645), rel=0.01)


def test_draws_held_at_a_ceiling_do_not_raise_the_mean(tmp_path):
    counted = np.where(SCORES > 1, 1e-3, 0)
    br.export(made_up({"w": np.maximum(counted, 3e-4)}, mean=counted.mean()), tmp_path / "e.xml")
    cases = ElementTree.parse(tmp_path / "e.xml").findall(".//case")[1:]
    ends, values = np.array([[float(f.get("value")) for f in c.iter("float")] for c in cases]).T
    assert np.diff([0, *ends, 1]) @ [*values, 1e-3] == pytest.approx(counted.mean())


def test_a_saved_result_that_lacks_its_figures_is_refused(tmp_path):
    save(made_up({"weld": np.full(4, 1e-3)}), tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(document | {"limit_states": {"weld": {}}}))
    with pytest.raises(br.InputError, match="damaged"):
        br.export(tmp_path)


def test_a_lognormal_that_misses_the_bound_says_so():
    result = made_up({"weld": stats.norm.sf(5 + SCORES)})
    (warning,) = br.export(result, distribution="lognormal")["warnings"]
    assert warning["code"] == "not_lognormal"


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        ({}, {}, "holds no failure probability"),
        ({"w": np.ones(4)}, {"to": "result.json"}, r"ends in \.xml"),
        ({"w": np.ones(4)}, {"at": 3}, "only a result of life"),
        ({"w": np.ones(4)}, {"distribution": "step"}, 'Did you mean "steps"'),
    ],
)
def test_bad_requests_are_refused(draws, options, message):
    with pytest.raises(br.InputError, match=message):
        br.export(made_up(draws), **options)

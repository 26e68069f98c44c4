"""What has been released keeps working."""

import json
import shutil
from importlib.resources import files

import pytest
from scipy import stats
from support import interface
from typer.testing import CliRunner

import bayes_rel as br
from bayes_rel.cli.main import app

FORMAT_1 = interface.RELEASED.with_name("format_1")  # never to be written again


def test_no_public_name_is_gone_and_no_signature_has_changed():
    released, now = json.loads(interface.RELEASED.read_text()), interface.current()
    assert {"analyze", "Result.save", "Study.run", "bayes-rel run --seed"} <= set(released)
    assert sorted(set(released) - set(now)) == []
    assert {n: (old, now[n]) for n, old in released.items() if interface.breaks(old, now[n])} == {}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2, **rest: 0, False),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, False),
        (lambda a, b=1, c=2, **rest: 0, False),
        (lambda a, d=0, b=1, *, c=2, **rest: 0, True),
        (lambda x, b=1, *, c=2, **rest: 0, True),
        (lambda a, b=3, *, c=2, **rest: 0, True),
        (lambda a, *, b=1, c=2, **rest: 0, True),
        (lambda a, b=1, *, c=2, d, **rest: 0, True),
        (lambda a, b=1, **rest: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
    ],
)
def test_only_optional_additions_leave_a_signature_unbroken(new, broken):
    old = interface.signature(lambda a, b=1, *, c=2, **rest: 0)
    assert interface.breaks(old, interface.signature(new)) == broken


def test_a_result_of_format_1_still_opens_exports_and_saves(tmp_path):
    result = br.load_result(shutil.copytree(FORMAT_1, tmp_path / "old"))
    document = json.loads((FORMAT_1 / "result.json").read_text())
    assert (result.to_dict(), document["format"], result.trusted) == (document, 1, True)
    draws = result.to_arviz().posterior
    beta = (draws["R_mean"] - 5) / (draws["R_std"] ** 2 + 0.8**2) ** 0.5
    assert draws["pf_margin"].values == pytest.approx(stats.norm.sf(beta))
    assert br.export(result)["events"][0]["mean"] == pytest.approx(stats.norm.sf(beta).mean())
    result.save(tmp_path / "new")
    assert br.load_result(tmp_path / "new").to_dict() == document


def test_the_shell_is_offered_commands_and_flags():
    def offered(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        environment = {"_BAYES_REL_COMPLETE": "complete_bash", **words}
        return CliRunner().invoke(app, env=environment, prog_name="bayes-rel").output.split()

    assert offered("bayes-rel ex") == ["export"]
    assert offered("bayes-rel run beam.toml --conf") == ["--confidence"]


def test_the_version_is_printed_and_the_package_is_marked_as_typed():
    assert CliRunner().invoke(app, ["--version"]).output == f"bayes-rel {br.__version__}\n"
    assert (files("bayes_rel") / "py.typed").is_file()

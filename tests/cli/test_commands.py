import json
import os
import subprocess
import sys

import pytest

import bayes_rel as br


@pytest.fixture
def command(tmp_path):
    def command(*arguments, python=(), **env):
        line = [sys.executable, *python, "-m", "bayes_rel", *map(str, arguments)]
        return subprocess.run(
            line, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True
        )

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def imported(done):
    lines = [line for line in done.stderr.splitlines() if line.startswith("import time")]
    return {line.split("|")[-1].strip().split(".")[0] for line in lines}


@pytest.mark.slow
def test_the_headline_study_runs_and_saves(command, tmp_path):
    done = command("run", "cantilever_beam", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith(
        "With 95% confidence the failure probability is below"
    )
    document = br.load_result(tmp_path / "out").to_dict()
    assert document["variables"]["E"]["diagnostics"]["sampler"] == "NUTS"
    stress = document["limit_states"]["stress"]
    assert stress["pf"]["nominal"] == pytest.approx(1.118e-3, rel=0.02)
    assert stress["psf"]["lower"] < stress["psf"]["nominal"] == pytest.approx(0.9967, abs=0.001)


def test_json_is_all_that_is_printed_and_nothing_is_written(command, tmp_path):
    settings = ["--set", "constants.b=5", "--set", "constants.h=15.", "--method", "form"]
    done = command("run", "short_column", "--json", *settings)
    assert done.returncode == 0
    assert strict(done.stdout)["limit_states"]["yielding"]["beta"]["lower"] == pytest.approx(
        -3.07774, abs=1e-5
    )
    assert not list(tmp_path.iterdir())


def test_an_untrusted_result_is_printed_saved_and_exits_3(command, tmp_path):
    done = command("run", "cubic", "--method", "monte_carlo", "--samples", "1e3", "--out", "out")
    assert done.returncode == 3
    assert "NOT TRUSTED" in done.stdout
    assert not br.load_result(tmp_path / "out").trusted


def test_what_is_not_a_number_is_null(command):
    done = command(
        "run", "cubic", "--json", "--method", "form", "--set", "limit_states.cubic.g=1 + x1^2"
    )
    assert done.returncode == 3
    assert strict(done.stdout)["limit_states"]["cubic"]["pf"]["upper"] is None


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--help"], 0, ""),
        (["models"], 0, ""),
        (["run", "cantilever_bean"], 2, 'Did you mean "cantilever_beam"'),
        (["run", "cantilever_beam", "--set", "variables.X.std=-1"], 2, "variables.X: std must be"),
        (["run", "cantilever_beam", "--set", "limit_states.stress.capacity=Q"], 2, '"Q" is not'),
        (["run", "cantilever_beam", "--confidence", "95"], 2, "confidence"),
        (["run", "cubic", "--out", "bad.csv/out"], 2, "is a file"),
        (["life", "bad.csv"], 2, "no column plainly holds the causes"),
        (["life", "lives.csv", "--shared", "rate"], 2, "not a parameter that all"),
        (["life", "lives.csv", "--family", "C=lognormal"], 2, '"C" is not a cause'),
        (["life", "lives.csv", "--parameter", "A.shape=-1"], 2, "shape must be above 0"),
        (["fit", "bad.csv", "--family", "weibull"], 2, 'row 3, column "GPa"'),
    ],
)
def test_help_and_refusals_load_neither_jax_nor_pymc(command, tmp_path, arguments, status, words):
    (tmp_path / "bad.csv").write_text("GPa\n159\n17O\n165\n")
    (tmp_path / "lives.csv").write_text("Hours,Cause\n10,A\n20,B\n")
    done = command(*arguments, python=["-X", "importtime"])
    assert done.returncode == status
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert "bayes_rel" in imported(done)
    assert not imported(done) & {"jax", "pymc", "pytensor", "arviz", "scipy"}
    assert bool(done.stdout) == (status == 0)


def test_a_conjugate_run_never_loads_pymc(command):
    done = command("run", "cantilever_summaries", "--method", "form", python=["-X", "importtime"])
    assert done.returncode == 0
    assert "pymc" not in imported(done)


@pytest.mark.slow
def test_fit_needs_no_c_compiler_and_survives_a_damaged_cache(command, root, tmp_path):
    arguments = ["fit", root / "models/modulus.csv", "--family", "weibull", "--json"]
    env = {"BAYES_REL_CACHE": str(tmp_path / "cache"), "PATH": ""}
    first = command(*arguments, **env)
    assert (first.returncode, "g++" in first.stderr) == (0, False)
    assert strict(first.stdout)["parameters"]["shape"]["nominal"] == pytest.approx(13.694, abs=1e-3)
    for file in (tmp_path / "cache").glob("*/*"):
        file.write_bytes(file.read_bytes()[:100])
    second = command(*arguments, **env)
    assert second.stdout == first.stdout
    assert "Warning" not in second.stderr


def test_models_lists_and_copies(command, tmp_path):
    assert "cantilever_beam" in [
        m["name"] for m in strict(command("models", "--json").stdout)["models"]
    ]
    assert command("models", "cantilever_beam", "--to", "mine").returncode == 0
    assert {file.name for file in (tmp_path / "mine").iterdir()} == {
        "cantilever_beam.toml",
        "modulus.csv",
    }

import json
import shutil

import numpy as np
import pytest
from support.cases import beam, draws, normals

import bayes_rel as br
from bayes_rel.arviz_lines import arviz


@pytest.fixture(scope="module")
def result():
    return br.load_study("cantilever_beam").run(method="form", draws=400)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("saved"))
    return folder


def test_a_saved_result_reads_back_whole(result, saved, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    loaded = br.load_result(saved)
    loaded.save(tmp_path)
    assert (
        loaded.to_dict() == result.to_dict() == json.loads((tmp_path / "result.json").read_text())
    )
    assert (draws(loaded, "E_delta") == draws(result, "E_delta")).all()
    assert {file.name for file in tmp_path.iterdir()} == {
        "notes.txt",
        "result.json",
        "posterior.nc",
        "report.html",
    }


def test_arviz_opens_the_draws_and_plots_their_traces(result, saved):
    import matplotlib.pyplot as plt

    idata = arviz().from_netcdf(str(saved / "posterior.nc"))
    names = {"R_mean", "R_std", "E_gamma", "E_scale", "pf_stress", "beta_displacement", "pf_system"}
    assert names <= set(idata.posterior.data_vars)
    assert idata.posterior["beta_stress"].shape == (4, 100)
    lower = np.quantile(idata.posterior["beta_stress"], 0.05, method="hazen")
    assert lower == pytest.approx(result.to_dict()["limit_states"]["stress"]["beta"]["lower"])
    arviz().plot_trace(idata)
    assert sum(len(axes.lines) for axes in plt.gcf().axes) >= 4 * len(names)
    plt.close("all")


def test_the_document_says_what_made_it(result):
    document = result.to_dict()
    assert (document["format"], document["seed"]) == (1, 0)
    assert document["versions"]["bayes_rel"] == br.__version__
    assert document["inputs"]["constants"]["w"] == 2.6041
    assert document["inputs"]["variables"]["E"]["data"]["file"] == "modulus.csv"
    assert set(document["variables"]) == {"R", "E"}


def test_changing_the_dict_leaves_the_result_alone(result):
    result.to_dict()["limit_states"].clear()
    assert len(result.to_dict()["limit_states"]) == 2


@pytest.mark.parametrize(
    ("problem", "settings", "sentence"),
    [
        (
            beam(["stress"], 20),
            {"method": "form", "draws": 65536},
            "With 95% confidence the failure probability is below 1.1e-2 (best estimate 1.1e-3).",
        ),
        (
            beam(["stress"]),
            {"method": "form"},
            "The failure probability is 1.1e-3, taking every parameter as exact.",
        ),
        (
            br.Problem(normals(1), {"g": "7 - x1"}),
            {"method": "monte_carlo", "samples": 1000},
            "NOT TRUSTED (see the warnings). The failure probability is below 3.0e-3, taking every "
            "parameter as exact.",
        ),
    ],
)
def test_the_conclusion_is_one_plain_sentence(problem, settings, sentence):
    assert br.analyze(problem, **settings).to_dict()["conclusion"] == sentence


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("result.json", '{"format": 2, "trusted": true, "warnings": []}', "format 2"),
        ("result.json", "{", "damaged"),
        ("result.json", "[]", "not a bayes-rel result"),
        ("posterior.nc", "junk", r"posterior\.nc.*damaged"),
    ],
)
def test_a_foreign_or_damaged_result_is_refused(saved, tmp_path, file, content, message):
    shutil.copytree(saved, tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text(content)
    with pytest.raises(br.InputError, match=message):
        br.load_result(tmp_path)

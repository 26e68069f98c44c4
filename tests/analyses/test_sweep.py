import jax
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from support.cases import beam, codes

import bayes_rel as br

MARGIN = br.Problem(
    {"R": br.from_summary(mean="m", std=1, n=10)},
    {"g": "R - c"},
    constants={"c": 6, "m": 9, "u": 0},
)


def excess(beta, nominal, share):
    return stats.nct.cdf(10**0.5 * nominal, 9, 10**0.5 * beta) - share


@pytest.mark.parametrize(("constant", "values"), [("c", [7, 6, 5]), ("m", np.array([8, 9, 10]))])
def test_the_band_follows_the_noncentral_t(constant, values):
    points = br.sweep(MARGIN, constant, values, method="form").to_dict()["sweep"]["points"]
    assert [point["value"] for point in points] == list(values)
    for point, nominal in zip(points, [2, 3, 4], strict=True):
        band = [brentq(excess, 0, 6, (nominal, p)) for p in (0.95, 0.05)]
        found = point["limit_states"]["g"]["beta"]
        assert found["nominal"] == pytest.approx(nominal)
        assert [found["lower"], found["upper"]] == pytest.approx(band, abs=0.03)


def test_further_values_compile_nothing(caplog):
    br.sweep(beam(n=10), "w", [2.6], method="form", draws=500)
    with jax.log_compiles():
        found = br.sweep(beam(n=10), "w", [2.4, 2.8, 3], method="form", draws=500).to_dict()
    assert "Compiling" not in caplog.text
    assert np.all(np.diff([p["system"]["beta"]["lower"] for p in found["sweep"]["points"]]) > 0)


def test_a_point_that_cannot_be_trusted_is_named():
    problem = br.Problem({"x": br.Normal(mean=0, std=1)}, {"g": "c - x"}, constants={"c": 1})
    found = br.sweep(problem, "c", [1, 6], method="monte_carlo", samples=10_000).to_dict()
    assert [point["trusted"] for point in found["sweep"]["points"]] == [True, False]
    assert found["warnings"][0]["message"].startswith("c = 6: g:")
    assert not found["trusted"]


def test_a_constant_that_changes_nothing_is_pointed_out():
    assert codes(br.sweep(MARGIN, "u", [1, 2], method="form").to_dict()) == ["flat_sweep"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"constant": "W", "values": [1]}, 'Did you mean "w"'),
        ({"values": [1]}, "constant: this is missing"),
        ({"constant": "w", "values": []}, "a list of 1 to"),
        ({"constant": "w", "lower": 1}, "upper: this is missing"),
        ({"constant": "w", "lower": 3, "upper": 2}, "lower must be below upper"),
        ({"constant": "w", "values": [1], "points": 3}, "Remove one"),
    ],
)
def test_bad_sweeps_are_refused(table, message):
    with pytest.raises(br.InputError, match=message):
        br.load_study("cantilever_summaries", {"sweep": table})

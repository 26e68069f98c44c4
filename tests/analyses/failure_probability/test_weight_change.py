import numpy as np
import pytest
from support.cases import beam

import bayes_rel as br
from bayes_rel.analyses.failure_probability.limit_states import weight_change
from bayes_rel.ensemble import Ensemble
from bayes_rel.propagation.settings import Settings


@pytest.mark.parametrize("psf", [0.8867, 1.2])
def test_scaling_the_beam_by_the_weight_change_scales_its_psf(psf):
    settings = Settings(weight_exponent={"stress": 1.5, "displacement": 2})

    def factors(change):
        w, t = np.array([2.6041, 3.6746]) * np.sqrt(1 + change)
        outcomes = br.analyze(beam(w=w, t=t), method="amv_plus", target_pf=1e-3).to_dict()
        return np.array([o["psf"]["nominal"] for o in outcomes["limit_states"].values()])

    before = factors(0)
    for i, mode in enumerate(["stress", "displacement"]):
        after = factors(weight_change(Ensemble.unstack(psf), [mode], settings).nominal)
        assert after[i] / before[i] == pytest.approx(1 / psf, rel=1e-5)
    both = weight_change(Ensemble.unstack(psf), ["stress", "displacement"], settings)
    assert min(factors(both.nominal) / before) == pytest.approx(1 / psf, rel=1e-5)


def test_the_upper_bound_on_the_weight_comes_from_the_lower_bound_on_the_psf():
    psf = Ensemble(1.0, np.linspace(0.8, 1.2, 4000))
    change = weight_change(psf, ["a"], Settings(weight_exponent=2.0))
    assert change.nominal == 0
    assert change.upper == pytest.approx(0.82**-0.5 - 1, abs=1e-4)
    assert weight_change(psf, ["a", "b"], Settings(weight_exponent={"a": 2.0})) is None

import shutil

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.problem.problem import compile_problem
from bayes_rel.solvers.runs import SolverRuns

pytestmark = pytest.mark.skipif(
    not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx)"
)

MESH = 0.003  # shear and the clamped section, which beam theory leaves out


@pytest.fixture
def study(tmp_path):
    br.models("calculix_cantilever", tmp_path)
    return br.load_study(tmp_path / "calculix_cantilever.toml", allow_code=True)


def test_the_mesh_deflects_as_beam_theory_says(study):
    points = np.array([[0.5, 1.0, 181, 40, 60], [0.9, -1.3, 140, 40, 60]])
    X, Y, E, w, t = points.T
    theory = 4 * 1000**3 / (E * w * t) * np.array([X / w**2, Y / t**2])
    assert SolverRuns(compile_problem(study.problem).solvers["calculix"])(points) == pytest.approx(
        theory.T, rel=MESH
    )


def test_the_bound_agrees_with_beam_theory_as_closely_as_the_mesh_allows(study):
    def by_theory(scale):
        g = "5.8 - scale * 4e9/(E*40*60) * sqrt((X/40**2)**2 + (Y/60**2)**2)"
        problem = br.Problem(study.problem.variables, {"g": g}, constants={"scale": scale})
        return br.analyze(problem).to_dict()["limit_states"]["g"]["beta"]["lower"]

    result = study.run()
    assert result.trusted, result.warnings
    bound = result.to_dict()["limit_states"]["displacement"]["beta"]["lower"]
    assert by_theory(1 + MESH) < bound < by_theory(1 - MESH)

"""The functions that start an analysis or a fit. They check their input before loading JAX."""

from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError
from bayes_rel.problem.problem import Problem
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.result import Result


def analyze(
    problem: Problem,
    *,
    method: str = Settings.method,
    confidence: float = Settings.confidence,
    draws: int = Settings.draws,
    samples: int | None = None,
    target_pf: float | None = None,
    seed: int = Settings.seed,
) -> Result:
    """The failure probability of each limit state and of the system, with its bounds.

    `method` is "auto", "form" or "monte_carlo". `draws` counts parameter draws, and `samples`
    the samples for each. `target_pf` asks for the probabilistic sufficiency factor.

    >>> analyze(problem, confidence=0.95, seed=1).to_dict()["limit_states"]["margin"]["pf"]
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"{checks.shown(problem)} is not a Problem. For a study, use load_study(...).run()."
        )
    given = {"method": method, "confidence": confidence, "draws": draws, "samples": samples}
    return start(problem, Settings().overridden(given | {"target_pf": target_pf, "seed": seed}), {})


def start(problem: Problem, settings: Settings, source: dict[str, Any]) -> Result:
    from bayes_rel.propagation.analysis import run

    return run(problem, settings, source)

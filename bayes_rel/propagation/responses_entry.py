"""The function that maps responses. It checks its input before loading JAX."""

from collections.abc import Mapping
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import at
from bayes_rel.problem.problem import Problem
from bayes_rel.problem.response import Responses
from bayes_rel.propagation.entry import _bare
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.result import Result

_OPTIONS = ("method", "confidence", "draws", "samples", "seed", "linearization", "sorm_formula")


def analyze_responses(problem: Problem, responses: Mapping[str, Any], **analysis: Any) -> Result:
    """The distribution of each response: from levels to probabilities, back, or as a whole curve.

    `responses` is written as in a study, and so are the keywords: method, confidence, draws,
    samples, seed, linearization and sorm_formula. The problem's limit states are not solved.

    >>> asked = {"ratio": {"value": "R/S", "levels": [1.0, 1.2], "probabilities": [1e-3]}}
    >>> analyze_responses(problem, asked, method="form").to_dict()["responses"]["ratio"]
    """
    bare = _bare(problem)
    settings = Settings().overridden(checks.table(analysis, _OPTIONS))
    with at("responses"):
        request = Responses.read(responses, bare)

    from bayes_rel.propagation.responses import run_responses

    return run_responses(bare, request, settings)

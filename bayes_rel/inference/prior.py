"""A stated distribution in the role of a prior."""

import numpy as np

from bayes_rel.distributions.family import evaluate
from bayes_rel.inference.admission import support
from bayes_rel.inference.fit_spec import Prior
from bayes_rel.inference.specified import Specified


def prior_from(stated: Specified) -> Prior:
    spec = stated._spec
    p = {key: float(value) for key, value in spec.natural(stated._parameters).items()}
    low, median, high = evaluate(spec.load()(**p), "from_normal", np.array([-1.0, 0.0, 1.0]))
    return Prior(spec.name, p, *support(spec, p), (float(low), float(median), float(high)))

"""The families as PyMC distributions, with the tails that censored rows need."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.distributions.family import evaluate

_TINY = 1e-300


class _Form(NamedTuple):
    """Each function takes the family's parameters in the catalog's order, after x if it has one."""

    tails: Callable[..., tuple[Any, Any]]  # log CDF and log survival function
    native: Callable[..., tuple[Any, dict[str, Any]]] | None = None  # PyMC's class and arguments
    log_pdf: Callable[..., Any] | None = None  # where PyMC has no such class


def random_variable(family: str, name: str, parameters: Mapping[str, Any], **options: Any) -> Any:
    form, values = _FORMS[family], _ordered(family, parameters)
    if form.native:
        distribution, arguments = form.native(*values)
        return distribution(name, **arguments, **options)

    def random(*values: Any, rng: np.random.Generator, size: Any) -> Any:
        member = FAMILIES[family].load()(*(np.asarray(v, float) for v in values))
        return evaluate(member, "from_normal", np.asarray(rng.standard_normal(size)))

    return pm.CustomDist(
        name,
        *values,
        logp=form.log_pdf,
        logcdf=lambda x, *values: form.tails(x, *values)[0],
        random=random,
        class_name=FAMILIES[family].class_name,
        **options,
    )


def log_likelihood(family: str, parameters: Mapping[str, Any], kind: str, group: Any) -> Any:
    """The log-likelihood of a group of rows of one kind, with their counts."""
    form, values = _FORMS[family], _ordered(family, parameters)
    if kind != "exact":
        (before, above), (below, after) = (form.tails(group[end], *values) for end in (0, 1))
        outer, inner = pt.minimum(below, above), pt.switch(below < above, before, after)
        terms = {"right": above, "left": below, "interval": outer + _log1m_exp(inner - outer)}[kind]
    elif form.native:
        distribution, arguments = form.native(*values)
        terms = pm.logp(distribution.dist(**arguments), group[0])
    elif form.log_pdf:
        terms = form.log_pdf(group[0], *values)
    return pt.sum(terms * group[2])


def _ordered(family: str, parameters: Mapping[str, Any]) -> list[Any]:
    return [parameters[key] for key in FAMILIES[family].parameters]


def _log(x: Any) -> Any:
    return pt.log(pt.maximum(x, _TINY))


def _log1m_exp(a: Any) -> Any:
    a = pt.minimum(a, -_TINY)
    return pt.switch(a > -1, pt.log(-pt.expm1(a)), pt.log1p(-pt.exp(pt.minimum(a, -1))))


def _both(log_cdf: Any) -> tuple[Any, Any]:
    return log_cdf, _log1m_exp(log_cdf)


def _normal_tails(z: Any) -> tuple[Any, Any]:
    def log_phi(z: Any) -> Any:
        far = pt.minimum(z, -30)
        asymptote = -(far**2) / 2 - pt.log(-far * math.sqrt(2 * math.pi)) - 1 / far**2
        return pt.switch(z < -30, asymptote, _log(pt.erfc(-pt.maximum(z, -30) / math.sqrt(2)) / 2))

    return log_phi(z), log_phi(-z)


def _johnson(link: Callable[[Any], Any], log_slope: Callable[[Any], Any]) -> _Form:
    def tails(x: Any, gamma: Any, delta: Any, loc: Any, scale: Any) -> tuple[Any, Any]:
        z = gamma + delta * link((x - loc) / scale)
        return _normal_tails(pt.switch(scale > 0, z, -z))

    def log_pdf(x: Any, gamma: Any, delta: Any, loc: Any, scale: Any) -> Any:
        y = (x - loc) / scale
        normal = -((gamma + delta * link(y)) ** 2 + math.log(2 * math.pi)) / 2
        return normal + pt.log(delta / abs(scale)) + log_slope(y)

    return _Form(tails, log_pdf=log_pdf)


def _where_positive(y: Any, value: Any) -> Any:
    return pt.switch(y > 0, value, -np.inf)


def _beta_tails(x: Any, a: Any, b: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    y = pt.clip((x - lower) / (upper - lower), 1e-15, 1 - 1e-15)
    return _log(pt.betainc(a, b, y)), _log(pt.betainc(b, a, 1 - y))


def _beta_log_pdf(x: Any, a: Any, b: Any, lower: Any, upper: Any) -> Any:
    width = upper - lower
    return pm.logp(pm.Beta.dist(a, b), (x - lower) / width) - pt.log(width)


def _generalized_exponential_log_pdf(x: Any, shape: Any, rate: Any, loc: Any) -> Any:
    t = rate * (x - loc)
    return _where_positive(t, pt.log(shape) + pt.log(rate) - t + (shape - 1) * _log1m_exp(-t))


_FORMS = {
    "normal": _Form(
        lambda x, mean, std: _normal_tails((x - mean) / std),
        lambda mean, std: (pm.Normal, {"mu": mean, "sigma": std}),
    ),
    "lognormal": _Form(
        lambda x, mean, std: _normal_tails((_log(x) - mean) / std),
        lambda mean, std: (pm.LogNormal, {"mu": mean, "sigma": std}),
    ),
    "weibull": _Form(
        lambda x, shape, scale: _both(-pt.exp(shape * _log(x / scale)))[::-1],
        lambda shape, scale: (pm.Weibull, {"alpha": shape, "beta": scale}),
    ),
    "gumbel": _Form(
        lambda x, loc, scale: _both(-pt.exp((loc - x) / scale)),
        lambda loc, scale: (pm.Gumbel, {"mu": loc, "beta": scale}),
    ),
    "gumbel_min": _Form(
        lambda x, loc, scale: _both(-pt.exp((x - loc) / scale))[::-1],
        log_pdf=lambda x, loc, scale: pm.logp(pm.Gumbel.dist(-loc, scale), -x),
    ),
    "gamma": _Form(
        lambda x, shape, scale: (
            _log(pt.gammainc(shape, x / scale)),
            _log(pt.gammaincc(shape, x / scale)),
        ),
        lambda shape, scale: (pm.Gamma, {"alpha": shape, "beta": 1 / scale}),
    ),
    "exponential": _Form(
        lambda x, rate: _both(-rate * x)[::-1], lambda rate: (pm.Exponential, {"lam": rate})
    ),
    "uniform": _Form(
        lambda x, lower, upper: tuple(
            _log(pt.minimum(part / (upper - lower), 1)) for part in (x - lower, upper - x)
        ),
        lambda lower, upper: (pm.Uniform, {"lower": lower, "upper": upper}),
    ),
    "beta": _Form(_beta_tails, log_pdf=_beta_log_pdf),
    "johnson_su": _johnson(pt.arcsinh, lambda y: -pt.log1p(y**2) / 2),
    "johnson_sb": _johnson(
        lambda y: _log(y) - _log(1 - y), lambda y: _where_positive(y * (1 - y), -_log(y * (1 - y)))
    ),
    "johnson_sl": _johnson(_log, lambda y: _where_positive(y, -_log(y))),
    "generalized_exponential": _Form(
        lambda x, shape, rate, loc: _both(shape * _log1m_exp(-rate * (x - loc))),
        log_pdf=_generalized_exponential_log_pdf,
    ),
}

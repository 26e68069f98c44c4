"""Simulated lives, and the likelihood of competing causes written plainly with SciPy."""

import numpy as np
from scipy import integrate, stats

PUMP = {"Bearing": (3.0, 16000), "Impeller": (4.5, 19000), "Seal": (1.3, 30000)}
"""The Weibull shapes and scales behind the shipped example."""


class _Exponentiated(stats.rv_continuous):
    """F = (1 - exp(-x)) ** a. The survival function of SciPy's exponweib rounds to 1 near 0."""

    def _logcdf(self, x, a):
        return a * np.where(x < 1, np.log(-np.expm1(-x)), np.log1p(-np.exp(-np.maximum(x, 1))))

    def _cdf(self, x, a):
        return np.exp(self._logcdf(x, a))

    def _sf(self, x, a):
        return -np.expm1(self._logcdf(x, a))

    def _pdf(self, x, a):
        return a * np.exp(self._logcdf(x, a - 1) - x)

    def _ppf(self, p, a):
        return stats.exponweib.ppf(p, a, 1)


def member(family, *p):
    return {
        "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
        "lognormal": lambda log_mean, log_std: stats.lognorm(log_std, scale=np.exp(log_mean)),
        "exponential": lambda rate: stats.expon(scale=1 / rate),
        "generalized_exponential": lambda shape, rate: _Exponentiated(a=0)(shape, scale=1 / rate),
    }[family](*p)


def nominal_members(document):
    return {
        name: member(cause["family"], *(p["nominal"] for p in cause["parameters"].values()))
        for name, cause in document["causes"].items()
    }


def simulate(members, units, end, masked=0.0, seed=0):
    """Times and causes of units that are watched until `end`."""
    rng = np.random.default_rng(seed)
    latent = np.array([m.ppf(rng.random(units)) for m in members.values()])
    causes = np.array(list(members), object)[latent.argmin(axis=0)]
    causes[rng.random(units) < masked] = "?"
    causes[latent.min(axis=0) > end] = "censored"
    return np.minimum(latent.min(axis=0), end), causes


def survival(members, t):
    return np.prod([m.sf(t) for m in members.values()], axis=0)


def density(members, cause, t):
    """Of failing at t by that cause."""
    return members[cause].pdf(t) * survival({k: m for k, m in members.items() if k != cause}, t)


def log_likelihood(members, times, causes, until=None):
    times, causes = np.asarray(times), np.asarray(causes)
    until = times if until is None else np.asarray(until)
    total = np.log(survival(members, times[causes == "censored"])).sum()
    for cell in set(causes) - {"censored"}:
        suspects = list(members) if cell == "?" else cell.split("|")

        def f(t, suspects=suspects):
            return sum(density(members, cause, t) for cause in suspects)

        total += np.log(f(times[(causes == cell) & (times == until)])).sum()
        spans = np.c_[times, until][(causes == cell) & (times < until)]
        for span, count in zip(*np.unique(spans, axis=0, return_counts=True), strict=True):
            total += count * np.log(integrate.quad(f, *span)[0])
    return total

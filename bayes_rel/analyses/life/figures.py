"""What follows from each draw of competing causes: survival, shares, mean lives and missions.

Shares and mean lives are integrals over log time, by Gauss-Legendre rules on panels. The causes
act independently, as in Meeker and Escobar, "Statistical Methods for Reliability Data".
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from bayes_rel.distributions.catalog import CAUSES
from bayes_rel.distributions.cause import bounded_exp
from bayes_rel.distributions.first_failure import FirstFailure
from bayes_rel.distributions.namespace import JAX, Array
from bayes_rel.distributions.variable import Floats
from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.draws import LifeFit
from bayes_rel.inference.life.fit_spec import FROM_ZERO
from bayes_rel.inference.models.competing_causes.likelihood import by_suspect
from bayes_rel.runtime import block_of, compiled, in_parallel

# Integrals over log time are cut into panels wherever any cause's log H passes one of these
# levels, so that a steep cause is resolved as well as a shallow one beside it.
_LEVELS = np.r_[-36, -28, -21, -15, -11, -8, -5.5, -3.5, -2, -1, 0, 0.8, np.arange(1.5, 6.6, 0.5)]
# Further cuts, this far before each cause's typical time, follow t itself in the mean life.
_BEFORE = np.array([1.0, 2.5, 5, 8, 12, 17, 23])
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_B10 = math.log(-math.log(0.9))
_SETS, _TIMES = 32, 8  # blocks of these sizes share compiled code
UNIT = 0  # the case in which every cause acts
_MAX_UNSEEN = 0.5  # the share of lives beyond the longest record, in a mean that is not flagged
_FEW_DRAWS = 0.01  # a mean over the draws is not to be used if so few make up half of it
_MAX_QUADRATURE_ERROR = 1e-4


class Figures(NamedTuple):
    """Each is by parameter set first. The cases are the unit, then it without each cause."""

    reliability: Array  # by case and time
    mission: Array  # by case and time: the chance of failing within that time from the age
    mean_life: Array  # by case
    b10_life: Array  # by case
    hazard: Array  # by cause and time
    incidence: Array  # by cause and time
    share: Array  # by cause
    own_mean_life: Array  # by cause, as if it acted alone
    own_reliability: Array  # by cause and time
    own_mission: Array  # by cause and time
    error: Array  # how far the shares were from summing to 1, which measures the quadrature


def compute_figures(life: FirstFailure, times: Floats, age: float) -> Figures:
    filled = block_of(times, 0, -(-len(times) // _TIMES) * _TIMES)
    found: Figures = _in_blocks(_figures, life, _SETS, filled, np.float64(age))
    timed = ("reliability", "mission", "hazard", "incidence", "own_reliability", "own_mission")
    return found._replace(**{key: getattr(found, key)[..., : len(times)] for key in timed})


def check_figures(
    figures: Figures, causes: tuple[str, ...], longest: float, mission_end: float, confidence: float
) -> list[Diagnostic]:
    """Warn of figures beyond what the records show. Their last time is the `longest` record's."""
    diagnostics = []
    alive = figures.reliability[NOMINAL, UNIT, -1]
    alive_alone = figures.own_reliability[NOMINAL, :, -1]
    if alive > _MAX_UNSEEN:
        b10 = ", and the B10 life," if alive > 0.9 else ""
        message = (
            f"{alive:.0%} of units outlive the longest record ({longest:.5g}), so the mean lives "
            f"and the shares{b10} are mostly extrapolation: their bounds hold only if the "
            "families do out there."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    elif late := [c for j, c in enumerate(causes) if alive_alone[j] > _MAX_UNSEEN]:
        message = (
            f"Acting alone, {' or '.join(late)} would spare most units beyond the longest record "
            f"({longest:.5g}), so its own mean life is mostly extrapolation."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    if mission_end > longest:
        message = (
            f"A mission runs to {mission_end:.5g}, beyond the longest record ({longest:.5g}). A "
            "cause that only starts later would not show in these data."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    means = dict(zip(causes, map(Ensemble.unstack, figures.own_mean_life.T), strict=True))
    means["the unit"] = Ensemble.unstack(figures.mean_life[:, UNIT])
    if endless := [name for name, mean in means.items() if np.isinf(mean.quantile(confidence))]:
        message = (
            f"The mean life of {' and of '.join(endless)} has no finite upper bound. Use the "
            "reliability at a time, or give priors."
        )
        diagnostics.append(Diagnostic("unbounded_mean", message, serious="the unit" in endless))
    if heavy := [name for name in means if name not in endless and _is_heavy_tailed(means[name])]:
        message = (
            f"A few draws make the mean life of {' and of '.join(heavy)} enormous, so its average "
            "over the draws is meaningless. Use its median and its bounds."
        )
        diagnostics.append(Diagnostic("heavy_tail", message, serious=False))
    rough = ~(figures.error < _MAX_QUADRATURE_ERROR)
    if rough[NOMINAL] or rough.mean() > (1 - confidence) / 10:
        message = (
            f"The shares and mean lives could not be integrated for {rough.mean():.1%} of the "
            "draws, whose parameters are extreme. Give priors, or choose another family."
        )
        diagnostics.append(Diagnostic("rough_integral", message))
    return diagnostics


def _is_heavy_tailed(values: Ensemble) -> bool:
    ordered = np.sort(values.sample * values.weights)
    few = int(_FEW_DRAWS * len(ordered))
    return few > 0 and bool(ordered[-few:].sum() > ordered[:-few].sum())


def probable_causes(fit: LifeFit, kind: str, rows: Floats) -> Floats:
    """By parameter set, cause and row of data: the chance that this cause made that failure."""
    size = 8 if rows.shape[1] <= 8 else 64
    numbers = {kind: block_of(rows.T, 0, size).T, "rule": fit.spec.anchors.get("rule")}
    found = _in_blocks(partial(_probable_causes, kind=kind), fit.life, 512, numbers)
    return np.asarray(found[..., : rows.shape[1]])


def _in_blocks(kernel: Callable[..., Any], life: FirstFailure, block: int, *common: Any) -> Any:
    sets = len(life.theta)
    block = 1 if sets == 1 else block

    def run(start: int) -> Any:
        return kernel(jax.tree.map(lambda leaf: block_of(leaf, start, block), life), *common)

    parts = list(in_parallel(run, range(0, sets, block)))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:sets], *parts)


@compiled
@partial(jax.vmap, in_axes=(0, None, None))
def _figures(life: FirstFailure, times: Array, age: Array) -> Figures:
    """Of one parameter set."""
    causes = len(life.families)
    acting = np.vstack([np.ones(causes), 1 - np.eye(causes)])  # (cases, causes)

    def at(y: Array) -> tuple[Array, Array]:
        log_hazards, log_cumulatives = life.log_hazards(y)
        return log_hazards, bounded_exp(JAX, log_cumulatives)

    y = jnp.maximum(jnp.log(jnp.r_[times, age + times, age]) - life.log_unit, FROM_ZERO)
    now, later, before = slice(len(times)), slice(len(times), -1), slice(-1, None)
    log_hazard, cumulative = at(y)

    own = jnp.stack(life.own_log_times(jnp.asarray(_LEVELS)))
    typical = own[:, _LEVELS == 0]
    cuts = jnp.sort(jnp.r_[own.ravel(), (typical - _BEFORE).ravel(), y[now]])
    half = jnp.diff(cuts)[:, None] / 2
    nodes = (cuts[:-1, None] + half * (1 + _POINTS)).ravel()
    weights = (half * _WEIGHTS).ravel()
    log_hazards, cumulatives = at(nodes)
    densities = jnp.exp(log_hazards - cumulatives.sum(axis=0)) * weights
    panels = densities.reshape(causes, -1, len(_POINTS)).sum(axis=2)
    # Before the first cut so few have failed that a cause's incidence is its H.
    incidence = jnp.hstack([at(cuts[:1])[1], panels]).cumsum(axis=1)
    whole = incidence[:, -1].sum()
    log_mean = logsumexp(nodes - acting @ cumulatives + jnp.log(weights), axis=1)
    log_mean = jnp.where(acting.any(axis=1), jnp.logaddexp(log_mean, cuts[0]), jnp.inf)
    log_b10 = jax.vmap(lambda on: life.log_time(jnp.asarray(_B10), on))(acting > 0)
    pairs = zip(life.families, life.thetas, strict=True)
    log_own = [CAUSES[family].log_mean(JAX, theta) for family, theta in pairs]
    return Figures(
        reliability=jnp.exp(-acting @ cumulative[:, now]),
        mission=-jnp.expm1(-acting @ (cumulative[:, later] - cumulative[:, before])),
        mean_life=jnp.exp(life.log_unit + log_mean),
        b10_life=jnp.where(acting.any(axis=1), jnp.exp(life.log_unit + log_b10), jnp.inf),
        hazard=jnp.exp(log_hazard[:, now]) / times,
        incidence=incidence[:, jnp.searchsorted(cuts, y[now])] / whole,
        share=incidence[:, -1] / whole,
        own_mean_life=jnp.exp(life.log_unit + jnp.stack(log_own)),
        own_reliability=jnp.exp(-cumulative[:, now]),
        own_mission=-jnp.expm1(cumulative[:, before] - cumulative[:, later]),
        error=jnp.abs(whole - 1),
    )


@partial(compiled, static=["kind"])
def _probable_causes(lives: FirstFailure, numbers: dict[str, Any], kind: str) -> Array:
    terms = jax.vmap(lambda life: by_suspect(JAX, life.families, life.thetas, kind, numbers))(lives)
    return jax.nn.softmax(terms, axis=1)

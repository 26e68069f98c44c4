"""The regularized incomplete beta function, with the derivatives that JAX lacks."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammaln


@jax.custom_jvp
def incomplete_beta(a: Array, b: Array, x: Array) -> Array:
    return betainc(a, b, x)


@incomplete_beta.defjvp
def _incomplete_beta_slope(
    point: tuple[Array, Array, Array], change: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """JAX has no derivative by a or b, so those are central differences."""
    (a, b, x), (da, db, dx) = point, change
    a, b, x = jnp.broadcast_arrays(a, b, x)
    # One call for all five points: the continued fraction's loop is the cost, not its width.
    steps = 1e-5 * jnp.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]).reshape(2, 5, *[1] * x.ndim)
    value, *near = incomplete_beta(a * (1 + steps[0]), b * (1 + steps[1]), x + 0 * steps[0])
    by_a, by_b = (near[0] - near[1]) / (2e-5 * a), (near[2] - near[3]) / (2e-5 * b)
    log_beta = gammaln(a) + gammaln(b) - gammaln(a + b)
    by_x = jnp.exp((a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x) - log_beta)
    return value, by_a * da + by_b * db + by_x * dx

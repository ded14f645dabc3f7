"""Poisson models written for NumPyro's NUTS, with no help from arealkit.

Both have an intercept and one slope with normal(0, 10) priors, an exponential prior on the sd with
P(sd > 1) = 0.01, and a uniform prior on phi or rho. The map must be connected.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import NUTS

numpyro.enable_x64()


def poisson_model(
    kind: str, y: np.ndarray, exposure: np.ndarray, x: np.ndarray, W: np.ndarray
) -> Any:
    """The usual efficient form: non-centred, with pairwise differences and a centred regressor."""
    n, (i, j) = len(y), np.nonzero(np.triu(W))
    values, vectors = np.linalg.eigh(np.diag(W.sum(axis=1)) - W)
    scale = np.exp(np.log(vectors[:, 1:] ** 2 @ (1 / values[1:])).mean())

    def model() -> None:
        level = numpyro.sample("level", dist.ImproperUniform(dist.constraints.real, (), ()))
        slope = numpyro.sample("slope", dist.Normal(0, 10))
        sd = numpyro.sample("sd", dist.Exponential(-np.log(0.01)))
        share = numpyro.sample("share", dist.Uniform(0, 1))
        s = numpyro.sample("s", dist.ImproperUniform(dist.constraints.zero_sum(1), (), (n,)))
        roughness = jnp.sum((s[i] - s[j]) ** 2)
        if kind == "bym2":
            numpyro.factor("icar", -roughness / 2)
            v = numpyro.sample("v", dist.Normal(0, 1).expand([n]))
            u = jnp.sqrt(share / scale) * s + jnp.sqrt(1 - share) * v
        else:  # the mean of a Leroux field is independent of the rest
            logdet = jnp.log(share * values[1:] + 1 - share).sum()
            numpyro.factor("leroux", (logdet - share * roughness - (1 - share) * s @ s) / 2)
            u = s + numpyro.sample("v", dist.Normal(0, 1)) / jnp.sqrt(n * (1 - share))
        intercept = numpyro.deterministic("intercept", level - slope * x.mean() - sd * u.mean())
        numpyro.factor("its prior", dist.Normal(0, 10).log_prob(intercept))
        eta = numpyro.deterministic("eta", intercept + slope * x + sd * u)
        numpyro.factor("y", jnp.sum(y * eta - exposure * jnp.exp(eta)))

    return model


def sample(model: Any, warmup: int, draws: int, accept: float) -> np.ndarray:
    """Four chains.

    The axes of the result are chain, draw, and then intercept, slope, sd, share and each eta.
    """
    kernel = NUTS(model, target_accept_prob=accept)
    starts = [kernel.init(jax.random.PRNGKey(k), warmup, None, (), {}) for k in range(4)]
    constrain = kernel.postprocess_fn((), {})

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        found = constrain(state.z)
        return state, jnp.hstack(
            [found[key] for key in ("intercept", "slope", "sd", "share", "eta")]
        )

    run = jax.jit(lambda state: jax.lax.scan(step, state, length=100)).lower(starts[0]).compile()
    chains = []
    for state in starts:
        blocks = []
        for _ in range(0, warmup + draws, 100):
            state, block = run(state)
            blocks.append(block)
        chains.append(np.concatenate(blocks)[warmup:])
    return np.array(chains)

"""Effects whose size the data cannot tell, however many rows there are."""

import numpy as np

from arealkit._checks import warn
from arealkit._labels import Floats
from arealkit.latent.model.definition import LatentModel
from arealkit.latent.model.terms import Term
from arealkit.linalg import thin_qr


def check_identified(model: LatentModel) -> None:
    """Warn of each effect whose sd is to be estimated, and yet leaves the likelihood flat."""
    for term in model.terms:
        if not model.estimates(f"{term.name}.sd"):
            continue
        if _is_confounded(model, term):
            cause = "has only one group" if len(term.basis.levels) == 1 else "repeats the formula"
            warn(
                f"The effect {term.name!r} {cause}, so the data say nothing of its sd, and the "
                "standard errors that it inflates are arbitrary. Leave it out."
            )
        elif model.likelihood().is_binary and is_noise(model, term):
            warn(
                f"With one response of 0 or 1 for each area, the data say nothing of the "
                f"independent part of {term.name!r}. Leave it out, or use icar."
            )


def check_estimates(model: LatentModel, t: Floats) -> None:
    """Warn of each effect whose structure does not suit the fitted hyperparameters t."""
    for term, theta in zip(model.terms, model.values(t), strict=False):
        for doubt in term.structure.doubts(*theta):
            warn(f"In the effect {term.name!r}, {doubt}")


def is_noise(model: LatentModel, term: Term) -> bool:
    """Whether a term gives every row an independent value of its own, of unknown size."""
    if not term.has_iid or term.by is not None:
        return False
    if all(parameter.fixed is not None for parameter in term.parameters):
        return False
    return bool(term.basis.at(model.data)[0][model.observed].sum(axis=0).max() == 1)


def _is_confounded(model: LatentModel, term: Term) -> bool:
    """Whether the free columns can make any pattern that the term can. A random one is tried."""
    # With a common seed, such as 0, this could be the very regressor that a user simulated.
    u = np.random.default_rng(740_219_563).normal(size=term.structure.size)
    constraints = term.structure.constraints
    u -= constraints.T @ (constraints @ u)
    pattern = (term.columns(model.data)[0] @ u)[model.observed]
    basis = thin_qr(model.layout.free[model.observed])[0]
    left = pattern - basis @ (basis.T @ pattern)
    return bool(np.linalg.norm(left) <= 1e-7 * np.linalg.norm(pattern))

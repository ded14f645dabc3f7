"""A formula, a family and some effects, joined into one latent Gaussian model."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from arealkit._checks import listing
from arealkit._labels import Floats, Values
from arealkit.case_weights import read_case_weights, weights_of_kept
from arealkit.design import Design, check_rank, make_design
from arealkit.latent.model.coefficients import CoefficientPriors, coefficient_priors, residual_sd
from arealkit.latent.model.distributions import Normal
from arealkit.latent.model.effect import Effect
from arealkit.latent.model.family import Family, as_family
from arealkit.latent.model.layout import Layout
from arealkit.latent.model.likelihoods import ResponseLikelihood
from arealkit.latent.model.parameters import Parameter
from arealkit.latent.model.rows import drop_incomplete, read_exposure, share_offset
from arealkit.latent.model.weighting import check_can_weight, weighted
from arealkit.linalg import Rows, Space, occupied
from arealkit.missing import Missing


class LatentModel:
    """Everything about a model that does not depend on the values of its hyperparameters.

    The linear predictor is Z x plus the `offset`. A `bayesian` model has priors, and may have
    missing responses. A row with an exposure of zero counts as missing in any model.

    Attributes
    ----------
    terms
        The effects, bound to the `data`. The `layout` says where each stands in x.
    parameters
        The hyperparameters of each term, and then that of the family.
    estimated
        Those that are not fixed. They are handled as a vector t on their unbounded scales, which a
        search takes from the `start` and keeps within the `box`.
    Z, y, n
        The model matrix, the response and the exposure of the `observed` rows.
    case_weights, observed_weights
        Those of every row and of the observed ones, or None.
    """

    def __init__(
        self,
        formula: str,
        data: pd.DataFrame,
        effects: Effect | Iterable[Effect],
        family: str | Family,
        exposure: str | Values | None,
        *,
        bayesian: bool = False,
        prior: CoefficientPriors = None,
        missing: Missing = "raise",
        case_weights: str | Values | None = None,
    ) -> None:
        # The rows, and their response.
        _check_labels(data)
        effects = _as_list(effects)
        kept, effects, exposure = drop_incomplete(
            formula, data, effects, exposure, missing, case_weights
        )
        self.data = kept.copy()
        self.family = as_family(family)
        likelihood = self.family.likelihood
        design = make_design(formula, kept, allow_missing=bayesian, counts=likelihood.discrete)
        dropped = data.index[~data.index.isin(kept.index)]
        self._read_response(replace(design, dropped=dropped), exposure)
        self._read_case_weights(weights_of_kept(case_weights, data, kept))
        self._likelihood: ResponseLikelihood | None = None

        # A large value for a standard deviation of the linear predictor. A log or logit has no
        # units, but a Gaussian response does, and its noise is that of a row whose weight is 1.
        self.scale = self._noise_scale = 1.0
        if likelihood.quadratic:
            X = self.design.X.to_numpy()[self.observed]
            y = self.y - self.observed_offset
            self.scale = 3 * residual_sd(X, y)
            self._noise_scale = 3 * residual_sd(X, y, self.observed_weights)

        # The latent vector x.
        self.w = next((effect.w for effect in effects if effect.w), None)
        self.terms = [effect.bind(self.data, self.scale) for effect in effects]
        self.layout = Layout(self.design, self.data, self.terms)
        if self.layout.p >= len(self.y):
            raise ValueError(
                f"{len(self.y)} rows are too few for {self.layout.p} free coefficients."
            )

        # Its prior.
        self.search_over(self._hyperparameters(bayesian))
        self.coefficient_priors = [Normal(0, np.inf)] * self.layout.p
        if bayesian:
            unit = (self.y - self.observed_offset).std() if likelihood.quadratic else 1.0
            names = self.design.X.columns
            self.coefficient_priors = coefficient_priors(prior, names, self.layout.free, unit)
        self._lay_out_precision()

    def _read_response(self, design: Design, exposure: str | Values | None) -> None:
        """Check the response and the exposure, and find the rows that hold information."""
        self.has_exposure = exposure is not None
        self.exposure_name = exposure if isinstance(exposure, str) else None
        given = read_exposure(exposure, self.data, design.y.notna())
        self.exposure, offset = share_offset(self.family, given, design.offset)
        is_sized = self.has_exposure or self.family.likelihood.log_link
        self.family.check(design.y.dropna(), self.exposure.dropna() if is_sized else None)
        self.observed = (design.y.notna() & (self.exposure != 0)).to_numpy()
        if not self.observed.any():
            raise ValueError("The exposure is zero in every row, so there is nothing to fit.")
        if self.observed.sum() < design.y.count():
            design = replace(design, y=design.y.where(self.observed))
            check_rank(design.X[self.observed], "Rows with no exposure do not count. Drop one.")
        self.design = design
        self.offset = offset.to_numpy()
        self.y = design.y.to_numpy()[self.observed]
        self.n = self.exposure.to_numpy()[self.observed]
        self.observed_offset = self.offset[self.observed]

    def _read_case_weights(self, given: str | Values | None) -> None:
        self.case_weights_name = given if isinstance(given, str) else None
        self.case_weights: Floats | None = None
        self.observed_weights: Floats | None = None
        if given is not None:
            check_can_weight(self.family.likelihood)
            self.case_weights = read_case_weights(given, self.data, self.observed).to_numpy()
            self.observed_weights = self.case_weights[self.observed]

    def _hyperparameters(self, bayesian: bool) -> list[Parameter]:
        parameters = [
            replace(parameter, name=f"{term.name}.{parameter.name}")
            for term in self.terms
            for parameter in term.parameters
        ]
        parameters += self.family.parameters(self._noise_scale)
        if bayesian:
            parameters = [parameter.with_prior() for parameter in parameters]
        if self.family.likelihood.discrete:  # large counts can measure slight extra variation
            factor = max((self.y * self.weight_of_rows).mean() / 100, 1)
            parameters = [parameter.with_finer_variance(factor) for parameter in parameters]
        return parameters

    def search_over(self, parameters: list[Parameter]) -> None:
        """Take the start and the limits of the search from these parameters."""
        self.parameters = parameters
        self.estimated = [p for p in parameters if p.fixed is None]
        self.start = np.array([p.unbounded(p.start) for p in self.estimated])
        self.box = self.start + np.array([p.reach for p in self.estimated]).reshape(-1, 2).T

    def _lay_out_precision(self) -> None:
        """Find where Q, which is block diagonal, and the posterior precision H have entries."""
        layout = self.layout
        structures = [term.structure for term in self.terms]
        size = layout.ends[-1]

        # The first block is the prior of the free coefficients.
        rotation = layout.rotation
        means, sds = np.array([(each.mean, each.sd) for each in self.coefficient_priors]).T
        self.prior_mean = np.pad(np.linalg.solve(rotation, means), (0, size - layout.p))
        corner = np.tril_indices(layout.p)
        self.free_entries = (rotation.T / sds**2 @ rotation)[corner]

        # Each term's lower triangle follows.
        shifted = [
            (structure.row + start, structure.column + start)
            for structure, start in zip(structures, layout.ends, strict=False)
        ]
        row, column = np.hstack([corner, *shifted])
        self.triangle = row.astype(np.uint32), column.astype(np.uint32)

        constraints = [sparse.csr_array((0, layout.p)), *(s.constraints for s in structures)]
        self.space = Space(self._links(row, column), sparse.block_diag(constraints))
        self.places = self.space.pattern.places(row, column)
        self.Z = self.rows(layout.Z[self.observed])

    def _links(self, row: np.ndarray, column: np.ndarray) -> sparse.csr_array:
        """Where the lower triangle of H has entries, given where that of Q has.

        H also links any two coefficients that share a row of Z, or of an effect to be reported.
        The free coefficients are linked to all others, so that they can be added to any effect.
        """
        layout = self.layout
        size = layout.ends[-1]
        used = occupied(sparse.vstack([layout.Z, *layout.effects], format="csr"))
        shared = sparse.tril(used.T @ used, format="coo")
        free = np.tile(np.arange(size), layout.p), np.repeat(np.arange(layout.p), size)
        pairs = np.hstack([(row, column), shared.coords, free], dtype=np.int32)
        return sparse.csr_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (size, size))

    # The model in words and counts

    @property
    def name(self) -> str:
        """The family and the effects, in words."""
        family = self.family.name.replace("_", " ").capitalize()
        if not self.terms:
            return f"{family} GLM"
        return f"{family} with " + " + ".join(term.name for term in self.terms)

    @property
    def n_params(self) -> int:
        """The number of free coefficients and of hyperparameters that are estimated."""
        return self.layout.p + len(self.estimated)

    def describe(self) -> str:
        """The data, in words."""
        empty = int((self.exposure == 0).sum())
        unknown = len(self.data) - len(self.y) - empty
        text = f"{len(self.y)} rows"
        if unknown:
            text += f" and {unknown} with no response"
        if empty:
            text += f" and {empty} with no exposure"
        if len(self.design.dropped):
            text += f" ({len(self.design.dropped)} dropped)"
        if self.exposure_name is not None:
            text += f", exposure {self.exposure_name}"
        elif self.has_exposure:
            text += ", an exposure"
        if self.case_weights is not None:
            text += f", case weights {self.case_weights_name or ''}".rstrip()
        if self.w:
            text += f", {self.w.style} weights"
        return text

    @property
    def weight_of_rows(self) -> Floats:
        """The case weight of each observed row, which is 1 if none was given."""
        return np.ones(len(self.y)) if self.observed_weights is None else self.observed_weights

    @property
    def weights_counts(self) -> bool:
        """Whether the responses are counts with case weights, and so have no distribution."""
        return self.family.likelihood.discrete and bool((self.weight_of_rows != 1).any())

    @property
    def measure(self) -> str:
        """What kind of number the likelihood is. Only those of one kind can be compared."""
        if not self.weights_counts:
            return self.family.measure
        weights = pd.Series(self.weight_of_rows, self.data.index[self.observed])
        fingerprint = pd.util.hash_pandas_object(weights.astype(np.float32)).to_numpy().sum()
        return f"a probability under case weights with the checksum {int(fingerprint) % 10**8}"

    def estimates(self, name: str) -> bool:
        """Whether the model has this parameter, and its value is unknown."""
        return any(parameter.name == name for parameter in self.estimated)

    @property
    def estimates_dispersion(self) -> bool:
        """Whether the family has a parameter of unknown value. That is the last parameter."""
        of_terms = sum(len(term.parameters) for term in self.terms)
        return any(parameter.fixed is None for parameter in self.parameters[of_terms:])

    @property
    def estimates_noise(self) -> bool:
        """Whether the response is Gaussian, with an unknown sd."""
        return self.family.likelihood.quadratic and self.estimates_dispersion

    def only(self, ending: str) -> str:
        """The one parameter whose name ends in this way."""
        names = [parameter.name for parameter in self.parameters if parameter.name.endswith(ending)]
        if len(names) != 1:
            raise AttributeError(
                f"The model has {len(names)} parameters like {ending!r}. See .hyperparameters."
            )
        return names[0]

    # Functions of the hyperparameters t

    def values(self, t: Floats) -> list[list[Any]]:
        """The parameters of each term and then of the family, fixed ones included."""
        unbounded = iter(t)
        values = (p.value(next(unbounded)) if p.fixed is None else p.fixed for p in self.parameters)
        of_terms = [[next(values) for _ in term.parameters] for term in self.terms]
        return [*of_terms, list(values)]

    def log_prior(self, t: Floats) -> float:
        """The prior's log-density at t, up to a constant."""
        return sum(p.log_prior(value) for p, value in zip(self.estimated, t, strict=True))

    def likelihood(self, *parameter: float) -> ResponseLikelihood:
        """The likelihood of the observed rows, given the family's own parameter if it has one."""
        last = self._likelihood
        if last is None or (parameter and parameter[0] != last.parameter):
            plain = self.family.likelihood(self.y, self.n, *parameter)
            last = self._weighted(plain, self.observed_weights)
            self._likelihood = last
        return last

    def likelihood_at(self, t: Floats) -> ResponseLikelihood:
        """The likelihood of the observed rows, once for each row of t."""
        plain = self.family.likelihood(self.y, self.n, *self.values(t.T[:, :, None])[-1])
        return self._weighted(plain, self.observed_weights)

    def responses_at(
        self,
        t: Floats,
        eta: Floats,
        exposure: pd.Series,
        weights: Floats | None,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """A column of responses for each row of t and eta. Without its exposure, a row has none."""
        n = exposure.fillna(1).to_numpy()
        plain = self.family.likelihood(np.zeros_like(n), n, *self.values(t.T[:, :, None])[-1])
        responses = self._weighted(plain, weights).draw(eta, rng)
        return pd.DataFrame(responses.T, exposure.index).where(exposure.notna(), axis=0)

    def _weighted(self, plain: ResponseLikelihood, weights: Floats | None) -> ResponseLikelihood:
        if plain.discrete and not self.weights_counts:
            return plain
        return weighted(plain, weights)

    def redraw_effects(self, t: Floats, x: Floats, rng: np.random.Generator) -> None:
        """Overwrite the random effects in x with a draw from their priors. Smooth curves stay."""
        for term, theta, start in zip(self.terms, self.values(t), self.layout.ends, strict=False):
            if term.basis.is_random:
                z = rng.normal(size=term.structure.size)
                x[start : start + len(z)] = term.structure.gaussian(*theta).colour(z)

    # From x to the response

    def rows(self, matrix: sparse.sparray) -> Rows:
        """Rows from the layout, made ready for asking their variances."""
        return Rows(matrix, self.space.pattern)

    def eta(self, x: Floats) -> Floats:
        """The linear predictor of every row of the data, for x or for each row of it."""
        return x @ self.layout.Z.T + self.offset

    def exposure_for(self, data: pd.DataFrame | None, exposure: str | Values | None) -> pd.Series:
        """The exposure for a prediction. By default it is the column that was fitted."""
        if exposure is None and data is None:
            return self.exposure
        if exposure is None and self.has_exposure:
            if self.exposure_name is None:
                raise ValueError("The model has an exposure, so give one for the new data.")
            exposure = self.exposure_name
        if data is None:
            data = self.data
            if isinstance(exposure, pd.Series):
                exposure = exposure.drop(self.design.dropped, errors="ignore")
        size = read_exposure(exposure, data)
        if exposure is not None:
            self.family.likelihood.check_exposure(0 * size, size)
        return share_offset(self.family, size, self.design.offset_for(data))[0]


def _check_labels(data: pd.DataFrame) -> None:
    if isinstance(data, pd.DataFrame) and data.index.has_duplicates:
        repeated = listing(data.index[data.index.duplicated()].unique(), 4)
        raise ValueError(
            f"The labels {repeated} have several rows. Move them to a column with "
            "reset_index(), and give its name to the effects as group=."
        )


def _as_list(effects: Effect | Iterable[Effect] | None) -> list[Effect]:
    if effects is None:
        return []
    listed = list(effects) if isinstance(effects, Iterable) else [effects]
    if not all(isinstance(effect, Effect) for effect in listed):
        raise ValueError("effects must be a list such as [ak.effects.leroux(w), ak.effects.iid()].")
    counts = Counter(effect.name for effect in listed)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"Two effects are called {listing(repeated)}. Give one a name=.")
    return listed

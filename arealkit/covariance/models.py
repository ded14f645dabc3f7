"""A covariance model, and a sum of them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from arealkit._checks import check_choice, check_finite, check_positive
from arealkit._display import Summarised, Summary, number
from arealkit._labels import Floats
from arealkit.covariance.correlations import CORRELATIONS, SHAPES

#: How many covariances are worked out at a time.
BLOCK = 32_000


class Covariance(Summarised):
    """What a single model and a sum of them share."""

    # Each is a field in one subclass, and a property in the other.
    parts: Any
    kind: Any
    partial_sill: Any
    nugget: Any
    angle: Any

    def __add__(self, other: "AnyModel") -> "Nested":
        if not isinstance(other, Covariance):
            return NotImplemented
        return Nested((*self.parts, *other.parts))

    @property
    def is_stationary(self) -> bool:
        """Whether the semivariogram levels off, so that there is a covariance function."""
        return all(part.kind not in ("linear", "power") for part in self.parts)

    @property
    def sill(self) -> float:
        """The variance of one measurement."""
        return self.partial_sill + self.nugget if self.is_stationary else np.inf

    @property
    def effective_range(self) -> float:
        """The distance along `angle` at which the spatial correlation first falls to 0.05."""
        if not self.is_stationary:
            return np.inf
        unit = max(part.range for part in self.parts)

        def excess(log_t: Floats) -> Floats:
            return self.correlation(unit * np.exp(log_t)) - 0.05

        grid = np.linspace(-300, 300, 6001)
        below = excess(grid) < 0
        if not below.any():
            return np.inf
        at = int(below.argmax())
        if at == 0:
            return 0.0
        return unit * float(np.exp(brentq(excess, grid[at - 1], grid[at], xtol=1e-14)))

    def correlation(self, distance: ArrayLike, direction: float | None = None) -> Floats:
        """R, the correlation of the spatial part.

        Parameters
        ----------
        distance : float or array of float
            In the units of the map.
        direction : float, optional
            A bearing in degrees clockwise from north. By default, the model's own ``angle``.

        Returns
        -------
        numpy.ndarray
            A value for each distance.
        """
        d = np.abs(np.asarray(distance, float))
        if direction is None:
            direction = self.angle
        check_finite("direction", direction)
        # With no spatial variance there is nothing to weight the parts by, so they count alike.
        sills = np.array([part.partial_sill for part in self.parts])
        shares = sills / sills.sum() if sills.any() else np.full(len(sills), 1 / len(sills))
        curves = [
            share * CORRELATIONS[part.kind](d / part._range_towards(direction), part.shape)
            for share, part in zip(shares, self.parts, strict=True)
        ]
        return np.sum(curves, axis=0)

    def semivariogram(self, distance: ArrayLike, direction: float | None = None) -> Floats:
        """Half the expected squared difference of two measurements.

        Parameters
        ----------
        distance : float or array of float
            In the units of the map.
        direction : float, optional
            A bearing in degrees clockwise from north. By default, the model's own ``angle``.

        Returns
        -------
        numpy.ndarray
            A value for each distance.
        """
        jump = self.nugget * (np.asarray(distance) != 0)
        return jump + self.partial_sill * (1 - self.correlation(distance, direction))

    def covariance(self, distance: ArrayLike, direction: float | None = None) -> Floats:
        """The sill, less the semivariogram.

        Parameters
        ----------
        distance : float or array of float
            In the units of the map.
        direction : float, optional
            A bearing in degrees clockwise from north. By default, the model's own ``angle``.

        Returns
        -------
        numpy.ndarray
            A value for each distance.
        """
        if not self.is_stationary:
            raise ValueError(f"The {self.kind} model grows without limit, so it has no covariance.")
        return self.sill - self.semivariogram(distance, direction)


@dataclass(frozen=True, repr=False)
class Model(Covariance):
    """A semivariogram and, unless it is linear or a power, a covariance function.

    Attributes
    ----------
    kind : str
        The name of the function that made it.
    partial_sill, range, nugget : float
        The variance that is spatial, the scale of distance, and the variance that is not.
    shape : float
        The power or the smoothness, for the kinds that have one.
    angle, ratio : float
        See `anisotropic`.

    Examples
    --------
    >>> model = ak.covariance.spherical(partial_sill=2, range=10, nugget=1)
    >>> model.semivariogram([0, 5, 10]).tolist()
    [0.0, 2.375, 3.0]
    >>> model.covariance([0, 5, 10]).tolist()
    [3.0, 0.625, 0.0]

    With the range halved from east to west, 5 to the east is as far as 10 to the north.

    >>> places = np.array([[0, 5], [2.5, 0], [5, 0]])
    >>> model.anisotropic(0, 0.5).between(np.zeros((1, 2)), places).round(3).tolist()
    [[0.625, 0.625, 0.0]]
    """

    kind: str
    partial_sill: float
    range: float
    nugget: float
    shape: float = 1.0
    angle: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):  # numpy's small types would overflow, or lose digits
            value = getattr(self, field.name)
            if isinstance(value, np.generic):
                object.__setattr__(self, field.name, value.item())
        check_choice("kind", self.kind, CORRELATIONS)
        check_positive("partial_sill", self.partial_sill, or_zero=True)
        check_positive("nugget", self.nugget, or_zero=True)
        for name in ("range", "shape", "ratio"):
            check_positive(name, getattr(self, name))
        check_finite("angle", self.angle)
        if self.shape > SHAPES.get(self.kind, 1):
            bound = "below 2" if self.kind == "power" else f"at most {SHAPES.get(self.kind, 1):g}"
            raise ValueError(
                f"The shape of the {self.kind} model must be {bound}; got {self.shape}."
            )
        if self.partial_sill + self.nugget == 0:
            raise ValueError("The partial sill and the nugget cannot both be zero.")

    @property
    def parts(self) -> tuple["Model", ...]:
        """The model itself, as the only structure of a sum."""
        return (self,)

    def _range_towards(self, direction: ArrayLike) -> Floats:
        """The radius of the ellipse of ranges at each bearing."""
        if self.ratio == 1:
            return np.asarray(self.range, float)
        turn = np.radians(np.asarray(direction) - self.angle)
        return self.range / np.hypot(np.cos(turn), np.sin(turn) / self.ratio)

    def anisotropic(self, angle: float, ratio: float) -> "Model":
        """The same model with geometric anisotropy: a range that depends on the direction.

        Parameters
        ----------
        angle : float
            The direction in which `range` holds, in degrees clockwise from north, as in gstat.
        ratio : float
            The range across that direction, as a multiple of the range along it.

        Returns
        -------
        Model
            A new model.
        """
        return replace(self, angle=angle, ratio=ratio)

    def stretch(self, xy: Floats) -> Floats:
        """Coordinates in which the model is the same in all directions.

        Parameters
        ----------
        xy : array of shape (n, 2)
            Planar coordinates.

        Returns
        -------
        array of shape (n, 2)
            The coordinates, turned and stretched if the model is anisotropic.
        """
        if self.ratio == 1:
            return xy
        sin, cos = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        return xy @ np.array([[sin, cos / self.ratio], [cos, -sin / self.ratio]])

    def between(self, first: Floats, second: Floats) -> Floats:
        """The covariances of the spatial part between two arrays of points, with no nugget.

        Parameters
        ----------
        first, second : array
            Planar coordinates, with a row for each point.

        Returns
        -------
        numpy.ndarray
            A row for each of the first points, and a column for each of the second.
        """
        covariances = cdist(self.stretch(first), self.stretch(second))
        # The distances are replaced a few at a time, which keeps the arithmetic within the cache.
        entries = covariances.reshape(-1)
        for start in range(0, len(entries), BLOCK):
            block = entries[start : start + BLOCK]
            block /= self.range
            np.multiply(CORRELATIONS[self.kind](block, self.shape), self.partial_sill, out=block)
        return covariances

    def summary(self) -> Summary:
        """The parameters.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        facts = {
            "nugget": self.nugget,
            "partial sill" if self.is_stationary else "slope": self.partial_sill,
        }
        if self.is_stationary:
            facts |= {"range": self.range, "effective range": self.effective_range}
        if self.kind in SHAPES:
            facts["smoothness" if self.kind == "matern" else "power"] = self.shape
        if self.ratio != 1:
            facts |= {"angle": self.angle, "ratio": self.ratio}
        title = f"{self.kind.replace('_', ' ').capitalize()} model"
        return Summary(title, {name: number(value) for name, value in facts.items()})


@dataclass(frozen=True, repr=False)
class Nested(Covariance):
    r"""A sum of models, for a surface that varies on several scales. Make one with ``+``.

    .. math:: \gamma(h) = \gamma_1(h) + \gamma_2(h) + \dots

    It is the model of a sum of independent surfaces, and so is always valid.

    Attributes
    ----------
    parts : tuple of Model
        The structures, each with its own range, shape and anisotropy. Their nuggets add up, and a
        fit puts all of the nugget in the first.

    Examples
    --------
    >>> model = ak.covariance.spherical(2, 10, nugget=1) + ak.covariance.spherical(4, 20)
    >>> model.sill, [part.range for part in model.parts]
    (7, [10, 20])
    >>> model.semivariogram([0, 10, 20]).round(2).tolist()
    [0.0, 5.75, 7.0]
    """

    parts: tuple[Model, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", tuple(self.parts))
        if len(self.parts) < 2 or not all(isinstance(part, Model) for part in self.parts):
            raise ValueError("A nested model needs two or more models. Join them with +.")

    @property
    def kind(self) -> str:
        """The kinds of the parts, joined by plus signs."""
        return " + ".join(part.kind for part in self.parts)

    @property
    def partial_sill(self) -> float:
        """The spatial variance of all the parts."""
        return sum(part.partial_sill for part in self.parts)

    @property
    def nugget(self) -> float:
        """The variance that is not spatial."""
        return sum(part.nugget for part in self.parts)

    @property
    def angle(self) -> float:
        """The angle of the anisotropic part with the longest range, if there is one."""
        return max(self.parts, key=lambda part: (part.ratio != 1, part.range)).angle

    def anisotropic(self, angle: float, ratio: float) -> "Nested":
        """The same model with one geometric anisotropy in all its parts.

        Parameters
        ----------
        angle, ratio : float
            As for `Model.anisotropic`.

        Returns
        -------
        Nested
            A new model.
        """
        return Nested(tuple(part.anisotropic(angle, ratio) for part in self.parts))

    def between(self, first: Floats, second: Floats) -> Floats:
        """The covariances of the spatial part between two arrays of points, with no nugget.

        Parameters
        ----------
        first, second : array
            Planar coordinates, with a row for each point.

        Returns
        -------
        numpy.ndarray
            A row for each of the first points, and a column for each of the second.
        """
        total = self.parts[0].between(first, second)
        for part in self.parts[1:]:
            total += part.between(first, second)
        return total

    def summary(self) -> Summary:
        """The nugget, and the parameters of each part.

        Returns
        -------
        Summary
            A table that shows as text or HTML.
        """
        facts = {"nugget": number(self.nugget)}
        for k, part in enumerate(self.parts, 1):
            own = part.summary().facts.items()
            listed = ", ".join(f"{name} {value}" for name, value in own if name != "nugget")
            facts[f"{k}. {part.kind.replace('_', ' ')}"] = listed
        return Summary("Nested model", facts)


AnyModel: TypeAlias = Model | Nested


def nest(parts: Iterable[Model]) -> AnyModel:
    """The sum of some models, or the only one."""
    first, *others = parts
    return Nested((first, *others)) if others else first


def as_parts(model: AnyModel | str) -> tuple[Model, ...]:
    """The structures of a model, or of a name such as ``"spherical + exponential"``."""
    if isinstance(model, Covariance):
        return model.parts
    kinds = [kind.strip() for kind in model.split("+")] if isinstance(model, str) else [model]
    for kind in kinds:
        check_choice("model", kind, CORRELATIONS)
    return tuple(Model(kind, 1.0, 1.0, 0.0, 1.5 if kind == "matern" else 1.0) for kind in kinds)


def as_model(model: AnyModel | str) -> Model:
    """The model itself, or that of this name with its default shape. It may not be nested."""
    first, *others = as_parts(model)
    if others:
        raise ValueError(
            "This takes a model with one structure. Fit a nested one with ak.fit_covariance or to "
            "a variogram, or give ak.mixed or ak.bayes an effect for each structure."
        )
    return first


def check_model(model: object) -> None:
    """Require a model with its parameters."""
    if not isinstance(model, Covariance):
        raise ValueError(
            f"model must come from ak.covariance, or from a variogram's fit; got {model!r}."
        )

"""One latent field, seen through several supports."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from arealkit import families
from arealkit._checks import check_positive, listing, warn
from arealkit._labels import Floats, Seed, numbers_of, require
from arealkit._progress import busy
from arealkit.design import make_design
from arealkit.effects import Effect, iid
from arealkit.latent.model.parameters import Parameter
from arealkit.latent.model.terms import Basis, Columns
from arealkit.latent.posterior.fitting import bayes
from arealkit.missing import Missing
from arealkit.precision.structures import Structure
from arealkit.support.fused import Fusion, shared_masses
from arealkit.support.overlay import Pieces, averaging, plane, polygons, tiles
from arealkit.support.variables import amounts, rows_with

#: The error given to exact data, as a share of the data's standard deviation.
EXACT = 1e-4


@dataclass(frozen=True, eq=False)
class Layer:
    """A `column` of points or of polygons, as measurements of the field's average over each.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
        Points or polygons.
    column : str
        The measurements.
    sd : float, str or None
        Their error: a number, a column, or None to estimate it. Zero means that they are exact.
    biased : bool
        Whether they are all off by a constant, which is estimated.

    Examples
    --------
    >>> wells = ak.support.Layer(ak.datasets.load("meuse"), "zinc", sd=20)
    >>> len(wells.data), wells.sd
    (164, 20)
    """

    data: gpd.GeoDataFrame
    column: str
    _: KW_ONLY
    sd: float | str | None = 0.0
    biased: bool = False

    def _complete(self, missing: Missing) -> "Layer":
        needed = [self.column, self.sd if isinstance(self.sd, str) else None]
        return replace(self, data=rows_with(self.data, needed, missing))

    def _errors(self) -> Floats:
        if isinstance(self.sd, str):
            return amounts(self.data, self.sd)
        if self.sd is not None:
            check_positive("sd, unless it is the name of a column,", self.sd, or_zero=True)
        return np.full(len(self.data), self.sd or 0.0)


@dataclass(frozen=True, eq=False)
class _Averaged(Basis):
    """A basis on the units, seen through an operator that has a row for each row of the data."""

    levels: pd.Index
    on_units: Columns
    operator: sparse.csr_array

    def at_levels(self) -> Columns:
        return self.on_units

    def at(self, data: pd.DataFrame) -> Columns:
        rows = self.operator[data.index.to_numpy()]
        return sparse.csr_array(rows @ self.on_units[0]), rows @ self.on_units[1]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _AveragedEffect(Effect):
    """An `effect` of the units, with its basis already averaged."""

    effect: Effect
    units: gpd.GeoDataFrame
    basis: Basis
    structure: Structure

    def parts(self, data: pd.DataFrame) -> tuple[Basis, Structure]:
        return self.basis, self.structure

    def parameters(self, data: pd.DataFrame, scale: float) -> Sequence[Parameter]:
        return self.effect.parameters(self.units, scale)


def _on_rows(effect: Effect, units: gpd.GeoDataFrame, operator: sparse.csr_array) -> Effect:
    """An effect of the units, as the rows of the joint table see it."""
    if not isinstance(effect, Effect) or effect.by is not None:
        raise ValueError("effect must be one such as ak.effects.leroux(w), with no by=.")
    term = effect.bind(units, 1.0)
    basis = _Averaged(units.index, term.basis.at(units), operator)
    return _AveragedEffect(
        name=effect.name,
        by="scale",
        link_weight=effect.link_weight,
        effect=effect,
        units=units,
        basis=basis,
        structure=term.structure,
    )


def _check_cover(name: str, gdf: gpd.GeoDataFrame, units: Pieces, crs: Any) -> None:
    shapes = polygons(gdf, crs, "map")
    covered = Pieces.whole(units.shapes, None).within(shapes).sum(axis=1) / shapely.area(shapes)
    outside = covered < 0.9
    if outside.any():
        warn(
            f"In the layer {name!r}, over a tenth of {listing(gdf.index[outside])} is outside "
            "the units. Each value is taken to describe the part inside."
        )


def _check_layers(layers: Mapping[str, Layer]) -> None:
    given = list(layers.values()) if isinstance(layers, Mapping) else []
    if not given or not all(isinstance(layer, Layer) for layer in given):
        raise ValueError(
            'layers must be a dictionary such as {"census": ak.support.Layer(gdf, "rate")}.'
        )
    if all(layer.biased for layer in given):
        raise ValueError("At least one layer must be unbiased, or the field has no level.")


def _stacked(
    layers: Mapping[str, Layer], units: Pieces, crs: Any
) -> tuple[pd.DataFrame, sparse.csr_array, dict[str, Floats]]:
    """The measurements, the matrix A with a row for each, and the masses that should be kept."""
    tables = {}
    blocks = []
    masses = {}
    for name, layer in layers.items():
        shared = shared_masses(layer.data, units, crs)
        y = numbers_of(layer.data, layer.column)
        weights = shared.sum(axis=1)
        require(
            pd.Series(weights > 0, layer.data.index),
            f"The layer {name!r} is outside the units",
            "Drop those rows, or extend the units.",
        )
        if (layer.data.geom_type != "Point").any():
            _check_cover(name, layer.data, units, crs)
            if not layer.biased:
                masses[name] = y * weights
        blocks.append(averaging(shared))
        labels = layer.data.index.to_flat_index()
        tables[name] = pd.DataFrame({"y": y, "sd": layer._errors(), "layer": name}, labels)
    measured = pd.concat(tables, names=["layer", "label"])
    return measured, sparse.vstack(blocks, format="csr"), masses


def _trend(regressors: str, units: gpd.GeoDataFrame) -> tuple[pd.DataFrame, Floats]:
    """The columns of the field's trend, and its offset. The intercept is called ``level``."""
    if not isinstance(regressors, str) or "~" in re.sub("`[^`]*`", "", regressors):
        raise ValueError('regressors is the right side of a formula alone, such as "x + z".')
    design = make_design(f"response_ ~ {regressors}", units.assign(response_=np.arange(len(units))))
    if "level" in design.X:
        raise ValueError("Rename the regressor 'level', whose name the model needs.")
    # The names go into a formula between backticks, so they can hold none themselves.
    X = design.X.rename(columns=lambda name: name.replace("`", ""))
    return X.rename(columns={"Intercept": "level"}), design.offset.to_numpy()


@busy("Fitting")
def fuse(
    layers: Mapping[str, Layer],
    units: gpd.GeoDataFrame,
    effect: Effect,
    regressors: str = "1",
    *,
    density: str | None = None,
    method: str = "laplace",
    seed: Seed = None,
    missing: Missing = "raise",
) -> Fusion:
    r"""Fit one field to measurements on several supports, with normal errors.

    .. math:: f = X\beta + u, \qquad y_k = A_k f + b_k + \varepsilon_k

    The field :math:`f` has a value on each unit. Layer :math:`k` sees it through :math:`A_k`, each
    of whose rows averages over one polygon, or picks the unit that holds one point. Its bias
    :math:`b_k` is zero unless it is marked as biased.

    It is taught in :doc:`chapter 20 </book/20-change-of-support>`.

    Parameters
    ----------
    layers : dict
        Each `Layer`, by name.
    units : geopandas.GeoDataFrame
        Polygons that cover the study area, so small that the field may be taken as constant in
        each.
    effect : arealkit.effects.Effect
        The prior of u, such as ``ak.effects.leroux(w)`` with w on the units.
    regressors : str
        The right side of a formula, in the columns of the units. An ``offset()`` is a known part of
        the field.
    density : str, optional
        A column of the units by which averages are weighted, such as people per square kilometre.
    method : str
        As in `arealkit.bayes`.
    seed : int or numpy.random.Generator, optional
        Fixes the random numbers.
    missing : {"raise", "drop"}
        ``"drop"`` leaves out the rows of a layer that lack a value or an error. Every unit needs
        its regressors.

    Returns
    -------
    Fusion
        The posterior of the field, which can be averaged over any map.

    See Also
    --------
    arealkit.support.discretize : Makes units.
    arealkit.support.area_kriging : For one layer, without a prior.
    arealkit.bayes : The engine that fits the model.

    References
    ----------
    :cite:t:`moraga-2017`.

    Examples
    --------
    >>> areas = ak.support.Raster([[1, 5], [2, 3]], (0, 0, 2, 2)).cells()
    >>> units = ak.support.discretize(areas, 16)
    >>> layers = {"census": ak.support.Layer(areas, "value")}
    >>> field = ak.support.fuse(layers, units, ak.effects.icar(ak.weights.rook(units)), seed=1)
    >>> field.predict(areas)["mean"].round(2).tolist()
    [1.0, 5.0, 2.0, 3.0]
    """
    _check_layers(layers)
    crs = plane(units)
    pieces = Pieces.whole(tiles(units, crs, "map of units"), crs, amounts(units, density))
    layers = {name: layer._complete(missing) for name, layer in layers.items()}
    measured, A, masses = _stacked(layers, pieces, crs)
    # The units follow as rows with no response, which the engine predicts.
    operator = sparse.vstack([A, sparse.eye_array(len(units))], format="csr")
    if (np.diff(operator.indptr).astype(float) ** 2).sum() > 2e7:
        raise ValueError(
            "The polygons hold too many units: their squared numbers may add up to 20 million. "
            "Use larger units."
        )
    table = pd.concat([measured, pd.DataFrame({"y": np.nan}, range(len(units)))], ignore_index=True)
    X, offset = _trend(regressors, units)
    table["y"] -= operator @ offset
    spread = table["y"].std()
    if not spread > 0:
        raise ValueError("The measurements are all the same, so there is no field to estimate.")

    # Dividing each row by its error gives them all an error of 1. The effects are divided too,
    # so that their parameters stay in the units of the data.
    scale = (1 / table["sd"].clip(lower=EXACT * spread)).fillna(1.0)
    columns = dict(zip(X.columns, (operator @ X.to_numpy()).T, strict=True))
    # The effect's default prior is set by the size of its multiplier, which must therefore be in
    # the same units in every row. On the units' own rows, the operator makes up for it.
    stretch = np.where(table["y"].isna(), spread, 1.0)
    effects = [_on_rows(effect, units, sparse.csr_array(sparse.diags_array(stretch) @ operator))]
    data = pd.DataFrame({"y": table["y"] * scale, "scale": scale / stretch})
    for name, layer in layers.items():
        if layer.biased:
            columns[f"bias of {name}"] = (table["layer"] == name).astype(float)
        if layer.sd is None:
            data[f"in {name}"] = scale.where(table["layer"] == name, 0.0)
            effects.append(iid(by=f"in {name}", name=f"error of {name}"))
    if clashes := [name for name in columns if name in data]:
        raise ValueError(f"Rename the regressors {listing(clashes)}, whose names the model needs.")
    data = data.join(pd.DataFrame(columns).mul(scale, axis=0))
    formula = "y ~ 0 + " + " + ".join(f"`{name}`" for name in columns)
    fit = bayes(formula, data, effects, families.gaussian(sd=1), method=method, seed=seed)

    means = fit.risk()["mean"]
    misfit = (data["y"] - means).abs()
    if misfit.max() > 6:
        warn(
            f"The layers {listing(table['layer'][misfit > 6].unique())} disagree by more than "
            "their errors allow. Give them a larger sd, or sd=None."
        )
    field = means.to_numpy()[len(measured) :] + offset
    biases = np.zeros(len(measured))
    for name, layer in layers.items():
        if layer.biased:
            biases[measured["layer"] == name] = fit.params[f"bias of {name}"]
    rows = measured[["y"]].assign(fitted=A @ field + biases)
    return Fusion(fit, pieces, crs, masses, offset, rows)

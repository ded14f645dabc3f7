"""Li's models of Scottish lip cancer, as they were fitted and as they were meant."""

import geopandas as gpd
import numpy as np

import arealkit as ak

#: The links by which the lecture ties each island to the mainland.
JOINS = [(6, 3), (8, 3), (11, 5)]


def districts() -> gpd.GeoDataFrame:
    """The lecture's file if it has been downloaded, or else the bundled one, labelled by number."""
    if not ak.datasets.is_downloaded("scotlip"):
        return ak.datasets.load("scotland").set_index("id", drop=False)
    names = {"RECORD_ID": "id", "CANCER": "cases", "CEXP": "expected", "AFF": "aff"}
    return ak.datasets.load("scotlip").rename(columns=names)


def compute() -> dict[str, float]:
    """The library's value for each printed number."""
    data = districts().assign(everywhere="Scotland")
    apart = ak.weights.queen(data)
    joined = apart.add_links(JOINS)
    # The penalty's rows stay in the order 1, 2, 3, while its labels are sorted as 1, 10, 11.
    q = np.argsort(np.argsort(joined.ids.astype(str)))
    scrambled = ak.weights.from_matrix(joined.sparse[q][:, q], joined.ids)

    def mrf(w: ak.Weights, rank: int | None = None) -> ak.effects.Effect:
        return ak.effects.icar(w, rank, scale=False, free_levels=True)

    aff, slope = ak.effects.spline("aff", k=6), ak.effects.iid(by="id", group="everywhere")
    models = {
        "Offset only": [],
        "GLM with AFF": [],
        "AFF": [aff],
        "IID": [slope],
        "IID + AFF": [slope, aff],
        "Neighbours": [mrf(apart)],
        "Neighb. + AFF": [mrf(apart, 28), aff],
        "MRF smooth": [mrf(scrambled)],
        "MRF + AFF": [mrf(scrambled, 28), aff],
        "IID, as meant": [ak.effects.iid()],
        "IID + AFF, as meant": [ak.effects.iid(), aff],
        "MRF smooth, as meant": [mrf(joined)],
        "MRF + AFF, as meant": [mrf(joined, 28), aff],
    }
    values = {}
    for name, effects in models.items():
        formula = "cases ~ aff" if name == "GLM with AFF" else "cases ~ 1"
        fit = ak.mixed(formula, data, effects, "poisson", "expected", method="ubre")
        values[f"{name}: Moran's I"] = ak.moran(fit.resid, joined).statistic
        values[f"{name}: AIC"] = fit.aic
    return values

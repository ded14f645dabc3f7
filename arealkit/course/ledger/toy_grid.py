"""Ejigu's four cells."""

import pandas as pd

import arealkit as ak


def compute() -> dict[str, float]:
    """The library's value for each printed number."""
    toy = ak.datasets.toy_grid()
    y, w = toy["y"], ak.weights.rook(toy)
    moran, geary, g = ak.moran(y, w), ak.geary(y, w), ak.getis_ord(y, w)
    local_i, local_c = ak.local_moran(y, w, scale="share"), ak.local_geary(y, w, scale="share")
    g_star = ak.local_g(y, w)
    terms = {**ak.explain(moran).terms, **ak.explain(geary).terms, **ak.explain(g).terms}
    by_cell: dict[str, pd.Series] = {
        "deviation": y - terms["mean"],
        "local cross-products": ak.explain(local_i).terms["sums"],
        "local Moran share": local_i["statistic"],
        "local squared differences": ak.explain(local_c).terms["sums"],
        "local Geary share": local_c["statistic"],
        "neighbourhood sum": ak.explain(g_star).terms["sums"],
        "Gi*": g_star["statistic"],
    }
    z = by_cell["deviation"]
    borders = [(i, j) for i, others in w.neighbors.items() for j in others if str(i) < str(j)]
    return {
        **{f"product of deviations, {i}{j}": z[i] * z[j] for i, j in borders},
        **{f"size of the difference, {i}{j}": abs(z[i] - z[j]) for i, j in borders},
        "number of cells": terms["n"],
        "cells less one": terms["n"] - 1,
        "twice the sum of the weights": 2 * terms["S0"],
        "sum of the rook weights": terms["S0"],
        "row-standardised rook weight": w.row_standardize().to_frame().at["A", "B"],
        "row-standardised queen weight": ak.weights.queen(toy).row_standardize().sparse.max(),
        "total": ak.explain(g_star).terms["total"],
        "mean": terms["mean"],
        "sum of squares": terms["sum_of_squares"],
        "sum of cross-products": terms["cross_products"],
        "Moran's I": moran.statistic,
        "sum of squared differences": terms["squared_differences"],
        "Geary's C": geary.statistic,
        "numerator of G": terms["products"],
        "denominator of G": terms["all_pairs"],
        "Getis-Ord G": g.statistic,
        "expected G": g.expected,
        "expected Gi*": g_star.at["A", "expected"],
    } | {f"{name}, {cell}": values[cell] for name, values in by_cell.items() for cell in y.index}

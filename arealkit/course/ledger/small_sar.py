"""Franklin's two small examples."""

import arealkit as ak


def compute() -> dict[str, float]:
    """The library's value for each printed number."""
    terms = ak.explain(ak.weights.lattice(1, 2)).terms
    line = ak.weights.rook(ak.datasets.grid([[0, 0, 0]])).row_standardize()
    change = ak.spillover(line, rho=0.4, area="B")
    return {
        "two regions: largest eigenvalue": terms["largest"],
        "two regions: smallest eigenvalue": terms["smallest"],
        "two regions: lower bound of rho": terms["lower"],
        "two regions: upper bound of rho": terms["upper"],
        "mean change in A and C": change.drop("B").mean(),
        "sum of the changes": change.sum(),
    } | {f"change in {region}": value for region, value in change.items()}

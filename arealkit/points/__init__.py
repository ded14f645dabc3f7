"""Point patterns: intensity, interaction, marks, and simulation.

``points`` is a GeoDataFrame or GeoSeries of points, or an array with a column each for x and y. The
``window`` is the polygon in which they were looked for, or a map whose union is that polygon. The
estimators are those of R's spatstat.
"""

from arealkit.points.counting import count_in, quadrat_test, quadrats
from arealkit.points.envelopes import Envelope, envelope, random_labelling
from arealkit.points.intensity import intensity_bandwidth, kernel_intensity, relative_risk
from arealkit.points.second_order import (
    mark_correlation,
    nearest_g,
    pair_correlation,
    ripley_k,
    ripley_l,
)
from arealkit.points.simulation import inhibited, poisson, thomas, uniform

__all__ = [
    "Envelope",
    "count_in",
    "envelope",
    "inhibited",
    "intensity_bandwidth",
    "kernel_intensity",
    "mark_correlation",
    "nearest_g",
    "pair_correlation",
    "poisson",
    "quadrat_test",
    "quadrats",
    "random_labelling",
    "relative_risk",
    "ripley_k",
    "ripley_l",
    "thomas",
    "uniform",
]

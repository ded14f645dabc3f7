"""Linear algebra that the methods share: sparse factorisation, eigenvalues and log-determinants."""

from arealkit.linalg.autoregression import Autoregression, autoregression
from arealkit.linalg.eigen import centred_ends
from arealkit.linalg.factor import Pencil, lu

__all__ = ["Autoregression", "Pencil", "autoregression", "centred_ends", "lu"]

"""Linear algebra that the methods share."""

from arealkit.linalg.eigen import extreme_eigenvalues

__all__ = ["extreme_eigenvalues"]

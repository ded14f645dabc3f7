"""The linear algebra that the methods share. Import from here, and not from the modules below.

Every sparse factorisation is a `Factor`, with a ``solve`` and a ``logdet``. Which library or
compiled kernel does the work depends on the matrix, and is no concern of the caller.

================================  ================================================================
for                               use
================================  ================================================================
any square matrix                 ``factorise(A)``
a precision, perhaps constrained  ``factorise_precision(Q, C)``: a `GMRF`, which adds the
                                  ``selected_inverse``, variances and draws
many precisions with one pattern  ``GMRF(space, entries)``, on a `Space` that is set up once
I - rho W, for many rho           ``autoregression(W)``: its range, ``logdet``, ``traces`` and
                                  ``factorise``
a tall dense matrix               `thin_qr` and `qr_triangle`
================================  ================================================================
"""

from arealkit.linalg.cholesky import NotPositiveDefinite, Rows, occupied, symmetric_product
from arealkit.linalg.eigen import DENSE_SIZE, centred_ends
from arealkit.linalg.factor import Factor, Pencil, factorise
from arealkit.linalg.gaussian import GMRF, Space, factorise_precision
from arealkit.linalg.log_determinants import (
    MAX_DENSE,
    Autoregression,
    LocalLogdet,
    autoregression,
    eigenvalues,
)
from arealkit.linalg.tall import qr_triangle, thin_qr

lu = factorise  # a released name

__all__ = [
    "DENSE_SIZE",
    "GMRF",
    "MAX_DENSE",
    "Autoregression",
    "Factor",
    "LocalLogdet",
    "NotPositiveDefinite",
    "Pencil",
    "Rows",
    "Space",
    "autoregression",
    "centred_ends",
    "eigenvalues",
    "factorise",
    "factorise_precision",
    "lu",
    "occupied",
    "qr_triangle",
    "symmetric_product",
    "thin_qr",
]

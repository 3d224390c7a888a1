"""Sparse LU with pivoting, by SuperLU: the back end for matrices without symmetry, and the fallback."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from resna.arrays import is_finite
from resna.linalg.operator import Bordered, Solver

# A border row is dense, and choosing it as a pivot would fill the factors. Scaling it down makes it the last resort.
_BORDER_WEIGHT = 2.0**-60


def factor_sparse(matrix: Bordered) -> Solver | None:
    """Factorise S + U Vᵀ, with t = Vᵀx as extra unknowns. Return None if it is singular."""
    S, U, V = matrix
    size, extra = U.shape
    if extra:
        S = sp.block_array([[S, U], [_BORDER_WEIGHT * V.T, -_BORDER_WEIGHT * sp.eye_array(extra)]])
    S = sp.csc_array(S)
    if not is_finite(S.data):
        return None
    try:
        factors = splu(S)
    except RuntimeError:
        return None
    padding = np.zeros(extra)
    return lambda r: factors.solve(np.concatenate([r, padding]))[:size]

"""Finding row signs that make a sparse matrix symmetric, as they do for a KKT matrix."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from resna.arrays import Array, Index, Matrix, largest, same_pattern
from resna.cones import Cones

SYMMETRY_TOLERANCE = 1e-6  # admits a Jacobian from finite differences; refinement removes the rest
LEAST_B = 1e-60  # stands in for B = 0 in B⁻¹A
_NOISE = 1e-14  # entries this far below the largest say nothing about signs


def symmetrising_signs(J: Matrix, rows: Index, cones: Cones) -> Array | None:
    """Return s = ±1, constant on each cone, with diag(s)·J symmetric; or None if there is none."""
    size, mirror = J.shape[0], J.tocsc()
    if not same_pattern(J, mirror):
        return None
    if np.array_equal(J.data, mirror.data):
        return np.ones(size)
    slack = SYMMETRY_TOLERANCE * abs(J.data) + _NOISE * largest(J.data)
    equal, opposite = abs(J.data - mirror.data) <= slack, abs(J.data + mirror.data) <= slack
    if not (equal | opposite).all():
        return None
    # Nodes 2i and 2i + 1 stand for the two signs of row i, and an entry joins the choices that agree with it.
    targets = np.where(equal & opposite, 2 * rows, 2 * J.indices + opposite)
    labels = _components(J.indptr, targets, cones)
    plus, minus = labels[:size], labels[size:]
    return None if (plus == minus).any() else np.where(plus < minus, 1.0, -1.0)


def _components(indptr: Index, targets: Index, cones: Cones) -> Index:
    size, count = len(indptr) - 1, len(targets)
    columns, flips = targets >> 1, (targets & 1) * size
    graph = sp.csr_array(
        (
            np.ones(2 * count),
            np.concatenate([columns + flips, columns + size - flips]).astype(indptr.dtype),
            np.concatenate([indptr, indptr[1:] + count]),
        ),
        shape=(2 * size, 2 * size),
    )
    if not cones.polyhedral:
        members = np.concatenate([np.arange(cones.n), np.arange(cones.n) + size])
        heads = np.concatenate([cones.spread(cones.heads), cones.spread(cones.heads) + size])
        graph = graph + sp.csr_array((np.ones(len(heads)), (members, heads)), shape=graph.shape)
    return connected_components(graph, directed=False)[1]

"""Run Siconos on one problem, under the system Python: siconos_worker.py PROBLEM.npz ANSWER.npz REPEATS."""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
import scipy.sparse as sp
import siconos.numerics as sn


def options(solver: int, steps: int) -> Any:
    chosen = sn.SolverOptions(solver)
    chosen.dparam[0], chosen.iparam[0] = 1e-12, steps
    return chosen


def solve(M: Any, q: Any, el: int, coulomb: bool) -> Any:
    """Use Gauss–Seidel for friction, Lemke's method for an LCP, and Fischer–Burmeister Newton for a mixed one."""
    z, w = np.zeros(len(q)), np.zeros(len(q))
    if coulomb:
        problem = sn.FrictionContactProblem(3, M, q, np.ones(len(q) // 3))
        sn.fc3d_driver(problem, z, w, options(sn.SICONOS_FRICTION_3D_NSGS, 10_000))
    elif not el:
        sn.linearComplementarity_driver(sn.LCP(M, q), z, w, options(sn.SICONOS_LCP_LEMKE, 10_000))
    else:
        problem, chosen = sn.MLCP(el, M, q), options(sn.SICONOS_MLCP_FB, 1000)
        sn.mlcp_driver_init(problem, chosen)
        sn.mlcp_driver(problem, z, w, chosen)
        sn.mlcp_driver_reset(problem, chosen)
    return z


def main() -> None:
    data = np.load(sys.argv[1])
    el, coulomb = int(data["el"]), bool(data["coulomb"])
    M, q = np.roll(data["M"], el, axis=(0, 1)), np.roll(data["q"], el)  # Siconos has the equations first
    M = sp.csc_matrix(M) if coulomb else np.asfortranarray(M)
    times = []
    for _ in range(int(sys.argv[3])):
        began = time.perf_counter()
        z = solve(M, q, el, coulomb)
        times.append(time.perf_counter() - began)
    np.savez(sys.argv[2], z=np.roll(z, -el), seconds=min(times))


if __name__ == "__main__":
    main()

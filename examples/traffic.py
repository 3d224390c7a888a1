"""Wardrop's traffic equilibrium on Braess's network, where a new road slows everyone down.

A route carries traffic only if no other is quicker. So each route's flow is complementary to its time less the
least time, and that least time is the free variable of the equation that the flows meet the demand.
"""

import numpy as np
from numpy.typing import NDArray

from resna import Problem, solve

Vector = NDArray[np.float64]

DEMAND = 6.0
# The roads are start–A, start–B, A–end, B–end and the short cut A–B. Each takes FREE + SLOPE·flow minutes.
FREE, SLOPE = np.array([0.0, 50, 50, 0, 10]), np.array([10.0, 1, 1, 10, 1])
ROUTES = np.array([[1, 0, 1, 0, 0], [0, 1, 0, 1, 0], [1, 0, 0, 1, 1]])


def equilibrium(routes: NDArray[np.int_]) -> tuple[Vector, float]:
    """Return the flow on each route, and the time that a trip takes."""

    def conditions(z: Vector) -> Vector:
        flows, least_time = z[:-1], z[-1]
        times = routes @ (FREE + SLOPE * (flows @ routes))
        return np.append(times - least_time, flows.sum() - DEMAND)

    result = solve(Problem(conditions, K=[1] * len(routes), el=1))
    if not result.success:
        raise RuntimeError(result.message)
    return result.x, float(result.p[0])


if __name__ == "__main__":
    for title, routes in (("Without the short cut", ROUTES[:2]), ("With it", ROUTES)):
        flows, minutes = equilibrium(routes)
        print(f"{title}: flows {flows.round(4)}, and a trip takes {minutes:.1f} minutes")

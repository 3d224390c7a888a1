"""A square membrane, held at its edge, is stretched over a dome.

Its height u stays above the dome, and wherever it does not touch, it is in balance: −Δu = 0. With x = u − dome,
that is a sparse LCP.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from resna import solve
from resna.plugins import LCP

Grid = NDArray[np.float64]


def membrane(side: int) -> tuple[Grid, Grid]:
    """Return the heights of the membrane and of the dome, on a grid of side × side."""
    t = np.linspace(-1, 1, side + 2)[1:-1]
    dome = 0.5 - 2 * (t[:, None] ** 2 + t**2)
    second_difference = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)) / (t[1] - t[0]) ** 2
    laplacian = sp.kronsum(second_difference, second_difference)
    result = solve(LCP(laplacian, laplacian @ dome.ravel()))
    if not result.success:
        raise RuntimeError(result.message)
    return dome + result.x.reshape(side, side), dome


if __name__ == "__main__":
    height, dome = membrane(120)
    touches = height - dome < 1e-9
    print(f"The membrane touches the dome at {touches.sum()} of {touches.size} points:")
    print("\n".join("".join("#" if touch else "." for touch in row) for row in touches[3::6, 1::3]))

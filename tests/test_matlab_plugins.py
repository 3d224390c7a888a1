"""The nine *_ReSNA plugins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from resna import plugins, problems

QUIET = {"PROGRESS": "N", "seed": 0}
CALLS = {
    "LCP": ([1] * 4, 0, lambda P, nab: plugins.LCP_ReSNA(P.M, P.q, **QUIET)),
    "MLCP": ([1] * 4, 2, lambda P, nab: plugins.MLCP_ReSNA(P.M, P.q, 2, **QUIET)),
    "LSOCCP": ([3, 1], 0, lambda P, nab: plugins.LSOCCP_ReSNA(P.M, P.q, P.K, **QUIET)),
    "MLSOCCP": ([3, 1], 2, lambda P, nab: plugins.MLSOCCP_ReSNA(P.M, P.q, P.K, 2, [], [], [], **QUIET)),
    "NCP": ([1] * 4, 0, lambda P, nab: plugins.NCP_ReSNA(P.func, nab, 4, **QUIET)),
    "MCP": ([1] * 4, 2, lambda P, nab: plugins.MCP_ReSNA(P.func, nab, 4, 2, **QUIET)),
    "SOCCP": ([3, 1], 0, lambda P, nab: plugins.SOCCP_ReSNA(P.func, nab, P.K, **QUIET)),
}


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("name", CALLS)
def test_complementarity_plugins_find_the_planted_solution(name, exact):
    K, el, call = CALLS[name]
    example = problems.planted(K, el)
    problem, (z,) = example.problem, example.solutions
    x, y, *p = call(problem, (lambda z: problem.M.T) if exact else [])
    assert len(p) == (el > 0)
    assert_allclose(np.concatenate([x, *p]), z, atol=1e-7)
    assert_allclose(y, problem.func(z)[:4], atol=1e-7)


def test_socp_and_the_signs_of_its_multipliers():
    c, A, b = np.array([3.0, 4, 1]), np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]), [1, 0, 0]
    z, x, w = plugins.SOCP_ReSNA(c, A, b, [3], [[0, 0, 1]], [2], **QUIET)
    assert_allclose(z, [-0.6, -0.8, 2], atol=1e-7)
    assert_allclose(x, [5, 3, 4], atol=1e-7)
    assert_allclose(w, [1], atol=1e-7)
    assert plugins.SOCP_ReSNA(c[:2], A[:, :2], b, [3], [], [], **QUIET)[2].shape == (0,)


@pytest.mark.parametrize("known", ["", "t", "g", "h", "tgh"])
def test_nsocp_with_any_of_its_derivatives(known):
    """The point of the unit disc and of the line z₀ = z₁ that is nearest to (2, 4)."""
    z, x, w = plugins.NSOCP_ReSNA(
        lambda z: (z[0] - 2) ** 2 + (z[1] - 4) ** 2,
        (lambda z: 2 * (z - [2, 4])) if "t" in known else [],
        lambda z: [1, z[0], z[1]],
        (lambda z: [[0, 1, 0], [0, 0, 1]]) if "g" in known else [],
        lambda z: np.sinh(z[0] - z[1]),
        (lambda z: np.cosh(z[0] - z[1]) * np.array([1, -1])) if "h" in known else [],
        [3],
        2,
        **QUIET,
    )
    root = 0.5**0.5
    assert_allclose(z, [root, root], atol=1e-7)
    assert_allclose(x, (6 - 2 * root) * np.array([2 * root, -1, -1]), atol=1e-6)
    assert_allclose(w, [2], atol=1e-6)


def test_nsocp_with_columns_and_no_equations():
    z, x, w = plugins.NSOCP_ReSNA(
        lambda z: (z - [[1], [3]]).T @ (z - [[1], [3]]), [], lambda z: z, [], [], [], 2, 2, [[0], [0]], **QUIET
    )
    assert_allclose(z, [[2], [2]], atol=1e-7)
    assert (x.shape, w.shape) == ((2, 1), (0, 1))

"""Small inputs of the kinds that trouble solvers. Those for the checker and for equations are with their modules."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from resna import problems, solve
from resna.plugins import LCP, NCP, NSOCP, QP, BoxMCP
from tests.support import assert_proves_infeasibility

ZERO_BLOCK = [[0, 0, -1, -1], [0, 0, 1, -2], [1, -1, 2, -2], [1, 2, -2, 4]]
CASES = {
    "size one, scalars": (LCP(1, -9.8), None, [9.8]),
    "size one, arrays": (LCP(np.ones((1, 1)), np.array([-9.8])), None, [9.8]),
    "tie": (LCP([[2.57023, -0.580137], [-0.580137, 2.59027]], [-0.938699] * 2), None, [0.47081845, 0.46784243]),
    "zero block": (LCP(ZERO_BLOCK, [2, 2, -2, -6]), None, [2.8, 0, 0.8, 1.2]),
    "singular": (LCP([[1, 0], [0, 0]], [2, 2]), None, [0, 0]),
    "not monotone": (LCP([[-1.5, 2], [-4, 4]], [-5, 17]), None, [27, 22.75]),
    "false minimum": (NCP(lambda x: (x**3 + x**2 - 20 * x - 8) / 6 - 3, 1), 0, [4.59055964]),
    "another false minimum": (NCP(lambda x: (x - 1) ** 2 - 1.01, 1), 0, [1 + 1.01**0.5]),
    "no cones": (BoxMCP(lambda x: 2 * x - 1, -np.inf, np.inf), None, [0.5]),
    "tip, from the tip": (NSOCP(lambda z: z @ z, 2, g=lambda z: z, K=[2]), [0, 0], [0, 0]),
    "tip, from the boundary": (NSOCP(lambda z: z @ z, 2, g=lambda z: z, K=[2]), [1, 1], [0, 0]),
    "large and free": (QP(2, 850), None, [-425]),
    "large and bounded": (QP(2e-4, -1, lb=0), None, [5000]),
    "tiny units": (LCP(1e-10, -1e-10), None, [1]),
    "tiny units in a function": (NCP(lambda x: 1e-10 * (x**3 - 8), 1), None, [2]),
    "tiny units in one row": (LCP([[1, 0], [0, 1e-12]], [-1, -3e-12]), None, [1, 3]),
}


@pytest.mark.parametrize("name", CASES)
def test_right_answer(name):
    problem, x0, answer = CASES[name]
    result = solve(problem, x0)
    assert result.success, result.message
    assert_allclose(result.solution, answer, rtol=1e-7, atol=1e-8)


def test_one_of_several_solutions_is_found_each_time():
    first, second = (solve(NCP(lambda x: 2 - x, 1)).solution for _ in range(2))
    assert_array_equal(first, second)
    assert min(abs(first[0]), abs(first[0] - 2)) < 1e-8


def test_an_empty_box_names_its_index():
    with pytest.raises(ValueError, match="index 1"):
        BoxMCP(np.sin, [0, 2, 0], [1, 1, 1])


def test_no_solution_is_proved_in_a_few_steps():
    result = solve(LCP([[0]], -1))
    assert_proves_infeasibility(LCP([[0]], -1), result)
    assert result.nit <= 20


def test_a_column_q_is_not_broadcast_against_a_sparse_matrix():
    example = problems.tridiagonal(3000)
    tracemalloc.start()
    result = solve(LCP(example.problem.M, example.problem.q[:, None]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(result.solution, example.solutions[0], atol=1e-8)
    assert peak < 3000 * 3000

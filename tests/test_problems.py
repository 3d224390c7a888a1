import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from resna import problems
from tests.support import dense, differentiate, residual

EXAMPLES = {
    "guide_linear": problems.guide_linear(),
    "guide_nonlinear": problems.guide_nonlinear(),
    "nonlinear_cone": problems.nonlinear_cone(),
    "planted": problems.planted([3, 1, 1, 4], 2, rank=3, degenerate=0.5),
    **{f"proximal {number}": problems.proximal(number) for number in (1, 4, 5, 6, 7)},
    **{f"tridiagonal {n}": problems.tridiagonal(n) for n in range(2, 10)},
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_known_solutions_and_jacobians(name):
    problem, solutions = EXAMPLES[name].problem, EXAMPLES[name].solutions
    assert max(residual(problem, z) for z in solutions) < 1e-4
    z = np.random.default_rng(0).uniform(0.2, 1, len(solutions[0]))
    assert_allclose(dense(problem.jac(z)), differentiate(problem.func, z), rtol=1e-5, atol=1e-6)


def test_generators_are_seeded_and_have_the_stated_properties():
    first, again, other = (problems.low_rank(30, 20, seed=seed).problem for seed in (1, 1, 2))
    assert_array_equal(first.q, again.q)
    assert not np.array_equal(first.q, other.q)
    assert np.linalg.matrix_rank(first.M) == 20
    assert_allclose(np.linalg.norm(first.M, 2), 30)
    assert_array_equal(problems.pascal(4).problem.M[-1], [1, 4, 10, 20])
    nested = problems.proximal(2).problem.M
    assert np.linalg.eigvalsh(nested + nested.T)[0] > -1e-10

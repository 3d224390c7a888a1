"""The benchmark runs, and gives each peer the same problem. Its times are not tested."""

import numpy as np
import pytest
import scipy.io

from benchmarks import cases, solvers
from resna import AffineProblem, solve
from tests.support import ROOT, run_python


@pytest.fixture
def corpus(tmp_path):
    """A QP in two unknowns, with a bound, an inequality and an equation."""
    C, E = np.array([[1.0, 0], [-1, -2]]), np.array([[1.0, 1]])
    M = np.block([[np.zeros((2, 2)), C, np.zeros((2, 1))], [-C.T, np.eye(2), -E.T], [0, 0, *E[0], 0]])
    scipy.io.savemat(tmp_path / "qp_small.mat", {"M": M, "q": [0, 5, 3, -1, -1], "K": [1, 1], "el": 3, "n_primal": 2})
    return tmp_path


@pytest.mark.parametrize("name", solvers.ADAPTERS)
def test_every_solver_gets_the_same_problem(corpus, name):
    for case in (*cases.corpus(corpus, "qp"), *cases.obstacle(4)):
        run, point = solvers.ADAPTERS[name](case)
        expected = solve(AffineProblem(case.M, case.q, case.K, case.el)).solution
        np.testing.assert_allclose(point(run()), expected, atol=1e-3)


def test_the_command_writes_its_report(corpus):
    run_python("-m", "benchmarks", corpus, "--quick", "--only", "qp", "batch", "--output", corpus / "out", cwd=ROOT)
    assert "| QPs, N < 100 | resna | 1/1 |" in (corpus / "out" / "report.md").read_text(encoding="utf-8")
    assert (corpus / "out" / "profile.png").is_file()

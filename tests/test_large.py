"""Sparse stays sparse."""

import sys

import pytest

from tests.support import run_python

PROGRAM = """
import resna, resna.problems
result = resna.solve(resna.problems.tridiagonal({n}, {K}).problem, method="{method}")
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(result.status, int(peak) / 1024)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")


@pytest.mark.parametrize(
    ("method", "n", "one_cone"),
    [
        *((method, 100_000, one_cone) for method in ("resna", "auto") for one_cone in (False, True)),
        *((method, 20_000, True) for method in ("smoothed-fb", "newton", "lm")),
        ("pp-finite", 20_000, False),
    ],
)
def test_a_tridiagonal_problem_solves_in_under_500_mb(method, n, one_cone):
    status, megabytes = run_python("-c", PROGRAM.format(n=n, K=[n] if one_cone else None, method=method)).split()
    assert status == "solved"
    assert float(megabytes) < 500

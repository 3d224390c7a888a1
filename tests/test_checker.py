import math
import re

import numpy as np
import pytest
import scipy.sparse as sp

from resna import nabla_checker, problems

M = np.random.default_rng(0).uniform(0.5, 2, (4, 4))
FIGURE_1 = """\
nabla_checker generates 10 random vectors,
and checks the difference between nabFUNC(x)
and its finite difference approximation.

Then,...
The mean absolute error is #.
The mean relative error is #.

Congratulations! nabFUNC(x) is considered to be
the transposed Jacobian of FUNC(x).
"""


def check(*arguments, **options):
    return nabla_checker(*arguments, seed=0, **options)


def test_figure_1(capsys):
    problem = problems.guide_nonlinear().problem
    assert check(problem.func, problem.jac, 5, 5)
    assert re.sub(r"\d\.\d{6}e-\d\d", "#", capsys.readouterr().out) == FIGURE_1


def test_the_ordinary_jacobian_fails_and_is_recognised(capsys):
    report = check(lambda x: M @ np.sin(x), lambda x: M * np.cos(x), 4, 4)
    assert not report
    assert report.needs_transpose
    assert "transpose it" in capsys.readouterr().out


def test_a_rectangular_jacobian_the_wrong_way_round(capsys):
    report = check(lambda x: M[:2] @ x, lambda x: M[:2], 4, 2)
    assert (bool(report), report.needs_transpose, report.worst_entry) == (False, True, None)
    assert "should be (4, 2)" in capsys.readouterr().out


@pytest.mark.parametrize(("n_in", "n_out"), [(1, 3), (3, 1), (1, 1), (2, 4)])
@pytest.mark.parametrize("form", [np.array, np.squeeze, sp.csr_array])
def test_thin_jacobians(n_in, n_out, form):
    A = M[:n_out, :n_in]
    assert check(lambda x: A @ x**3, lambda x: form((3 * A * x**2).T), n_in, n_out)
    assert not check(lambda x: A @ x**3, lambda x: form((2 * A * x**2).T), n_in, n_out)


@pytest.mark.parametrize(
    ("func", "slope"),
    [
        (np.log, lambda x: 1 / x),
        (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
        (np.emath.sqrt, lambda x: 0.5 / np.sqrt(x)),
        (lambda x: [math.log(v) for v in x], lambda x: 1 / x),
        (lambda x: np.log(x - 5), lambda x: 1 / (x - 5)),
        (np.abs, np.sign),
    ],
)
def test_functions_with_a_domain_or_a_kink(func, slope):
    assert check(func, lambda x: np.diag(slope(x)), 6, 6)
    assert not check(func, lambda x: np.diag(1.01 * slope(x)), 6, 6)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("entry", [(0, 0), (1, 3), (3, 2)])
def test_one_entry_off_by_a_hundredth_is_named(entry, scale, capsys):
    right = scale * M * [1, 1e3, 1e-3, 1]
    wrong = right.copy()
    wrong[entry] *= 1.01
    assert check(lambda x: x @ right, lambda x: right, 4, 4)
    report = check(lambda x: x @ right, lambda x: wrong, 4, 4)
    assert (bool(report), report.worst_entry, report.needs_transpose) == (False, entry, False)
    assert f"[{entry[0]}, {entry[1]}]" in capsys.readouterr().out


def test_a_nan_in_the_derivative_fails():
    assert not check(lambda x: x, lambda x: [[np.nan]], 1, 1)


def test_columns():
    assert check(lambda x: x.T @ x, lambda x: 2 * x[:, [0]], 3, 1, columns=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.sin, np.diag, 0, 3), "n_in"),
        ((np.sin, np.diag, 3, 2), "func's output must be a vector of length 2"),
        ((np.sin, np.cos, 3, 3), r"nabfunc's output must be a matrix of shape \(3, 3\)"),
        ((lambda x: x * np.nan, np.diag, 3, 3), "finite"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        check(*arguments)

"""Figure 1 of the ReSNA guide: check that FFd is the transposed Jacobian of FF."""

from resna import nabla_checker
from resna.problems import guide_nonlinear

problem = guide_nonlinear().problem
FF, FFd = problem.func, problem.jac  # this Jacobian is symmetric, so it is its own transpose
assert FFd is not None

nabla_checker(FF, FFd, 5, 5)

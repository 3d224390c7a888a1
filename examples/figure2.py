"""Figure 2 of the ReSNA guide: a nonlinear problem with K = [3, 1] and one equation, from a random start."""

from resna import ReSNA
from resna.problems import guide_nonlinear

problem = guide_nonlinear().problem
FF, FFd = problem.func, problem.jac  # this Jacobian is symmetric, so it is its own transpose

x, y, p = ReSNA(FF, FFd, [3, 1], 1)

for name, vector in (("x", x), ("y", y), ("p", p)):
    print(f"{name} =", *(f"{entry:10.4f}" for entry in vector), "", sep="\n")

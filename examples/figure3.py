"""Figure 3 of the ReSNA guide: a mixed LCP with two equations, from a random start."""

from resna import AffineProblem
from resna.plugins import MLCP_ReSNA
from resna.problems import guide_linear

problem = guide_linear().problem
assert isinstance(problem, AffineProblem)

x, y, p = MLCP_ReSNA(problem.M, problem.q, 2)

for name, vector in (("x", x), ("y", y), ("p", p)):
    print(f"{name} =", *(f"{entry:10.4f}" for entry in vector), "", sep="\n")

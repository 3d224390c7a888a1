"""Test problems: those of the papers, and seeded generators."""

from resna.problems.example import Example
from resna.problems.generators import obstacle, planted, tridiagonal
from resna.problems.guide import guide_linear, guide_nonlinear
from resna.problems.proximal import proximal
from resna.problems.smoothed import low_rank, nonlinear_cone, pascal

__all__ = [
    "Example",
    "guide_linear",
    "guide_nonlinear",
    "low_rank",
    "nonlinear_cone",
    "obstacle",
    "pascal",
    "planted",
    "proximal",
    "tridiagonal",
]

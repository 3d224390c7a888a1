"""The linear systems of the methods, with dense and sparse back ends."""

from resna.linalg.least_squares import damped_least_squares
from resna.linalg.operator import NewtonMatrix
from resna.linalg.system import NewtonSystem

__all__ = ["NewtonMatrix", "NewtonSystem", "damped_least_squares"]

"""Geometry inside the cone: Nesterov–Todd scaling and the distance to the boundary."""

from __future__ import annotations

import numpy as np

from resna.arrays import Array
from resna.cones.algebra import Cones
from resna.cones.blocks import Spectral


class NesterovTodd:
    """The scaling W of a pair inside the cone, for which W x = W⁻¹ y. `H` is W²."""

    def __init__(self, cones: Cones, x: Array, y: Array) -> None:
        self.cones, self.x, self.y = cones, x, y
        if cones.polyhedral:
            self.H = Spectral(cones, y / x)
            return
        self._x_size, self._y_size = _geometric_mean(cones, x), _geometric_mean(cones, y)
        x, y = x / cones.spread(self._x_size), y / cones.spread(self._y_size)
        self._x_unit, self._y_unit = x, y
        radius, w = cones.polar(y - x)
        upper = (x[cones.heads] + y[cones.heads] + radius) / np.sqrt(2 + 2 * cones.total(x * y))
        values = np.array([1 / upper, upper, np.ones_like(upper)]) * np.sqrt(self._y_size / self._x_size)
        self._W = Spectral(cones, values, w)
        self.H = self._W.like(values * values)

    def correction(self, target: float, dx: Array, dy: Array) -> Array:
        """Return c such that H·Δx + Δy = c − y aims at x ∘ y = target·e, given the second-order term of (dx, dy)."""
        cones = self.cones
        if cones.polyhedral:
            return (target - dx * dy) / self.x
        W = self._W
        second_order = cones.product(W @ dx, W.like(1 / W.values) @ dy)
        return W @ cones.divide(target * cones.identity - second_order, W @ self.x)

    def reach(self, dx: Array, dy: Array) -> float:
        """Return 1/α for the longest step α that keeps both vectors in the cone; at most 0 if there is no limit."""
        if self.cones.polyhedral:
            rates = np.minimum(dx / self.x, dy / self.y)
        else:
            rates = np.minimum(self._rates(self._x_unit, self._x_size, dx), self._rates(self._y_unit, self._y_size, dy))
        return -float(rates[rates.argmin()])

    def _rates(self, unit: Array, size: Array, d: Array) -> Array:
        """Return the lower spectral value of d, after the Lorentz boost that takes the point to e."""
        cones = self.cones
        head, tail = unit[cones.heads], cones.tail(unit)
        first = head * d[cones.heads] - cones.total(tail * d)
        rest = cones.tail(d - cones.spread((first + d[cones.heads]) / (head + 1)) * tail)
        return (first - np.sqrt(cones.total(rest * rest))) / size


def _geometric_mean(cones: Cones, v: Array) -> Array:
    spectrum = cones.spectral(v)[0]
    return np.sqrt(spectrum[0] * spectrum[1])


def depth(cones: Cones, v: Array) -> float:
    """Return the least spectral value: positive inside the cone, negative outside."""
    return float(cones.spectral(v)[0].min())

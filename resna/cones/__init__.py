"""Products of second-order cones. Every operation works on all cones at once."""

from resna.cones.algebra import Cones
from resna.cones.blocks import Blocks, LowRank, Spectral

__all__ = ["Blocks", "Cones", "LowRank", "Spectral"]

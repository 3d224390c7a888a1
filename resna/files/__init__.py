"""Problems and results in .mat and .npz files."""

from resna.files.reading import load
from resna.files.writing import save

__all__ = ["load", "save"]

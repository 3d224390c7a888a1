"""The two methods that scale the problem: `auto` and `interior`. Each kind of model has its own search."""

from __future__ import annotations

from collections.abc import Iterator

from resna.coulomb import CoulombModel
from resna.driver import Iterate
from resna.methods.auto_affine import AffineSearch
from resna.methods.auto_friction import FrictionSearch
from resna.methods.auto_function import FunctionSearch, search_function
from resna.methods.settings import Settings
from resna.model import AffineModel, FunctionModel, Model
from resna.start import Start


def auto(model: Model, start: Start, settings: Settings, tol: float) -> Iterator[Iterate]:
    if isinstance(model, FunctionModel):
        return search_function(model, start, tol, FunctionSearch.auto)
    search = _matrix_search(model, start, tol)
    return search.restored(search.auto())


def scaled_interior(model: Model, start: Start, settings: Settings, tol: float) -> Iterator[Iterate]:
    if isinstance(model, FunctionModel):
        return search_function(model, start, tol, FunctionSearch.interior)
    search = _matrix_search(model, start, tol)
    return search.restored(search.interior())


def _matrix_search(model: Model, start: Start, tol: float) -> AffineSearch | FrictionSearch:
    if isinstance(model, CoulombModel):
        return FrictionSearch(model, start, tol)
    assert isinstance(model, AffineModel)
    return AffineSearch(model, start, tol)

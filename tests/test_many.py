import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from numpy.testing import assert_allclose

from resna import solve_many
from resna.plugins import LCP, NCP, QP


class Awkward(Exception):
    """It can be pickled, but not unpickled."""

    def __init__(self, first, second):
        super().__init__(first)


def broken(x):
    raise KeyError("mine")


def awkward(x):
    raise Awkward(1, 2)


@pytest.fixture(params=["none", "threads", "processes", "dask"])
def executor(request):
    if request.param == "none":
        yield None
    elif request.param == "dask":
        from dask.distributed import Client, LocalCluster

        settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(**settings) as cluster, Client(cluster) as client:
            yield client.get_executor()
    else:
        spawn = multiprocessing.get_context("spawn")
        with ThreadPoolExecutor(2) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as pool:
            yield pool


def test_order_is_kept_and_an_error_loses_nothing(executor):
    odd = [NCP(broken, 1), NCP(awkward, 1), "not a problem", LCP(0, -1), QP(2, -4)]
    results = solve_many([*odd, *(LCP(1, -i) for i in range(12))], executor=executor, tol=1e-10)
    assert [result.status for result in results[:5]] == ["error", "error", "error", "infeasible", "solved"]
    assert isinstance(results[0].exception, KeyError)
    assert "Awkward" in results[1].message
    assert_allclose([result.solution[0] for result in results[5:]], range(12), atol=1e-9)


def test_a_problem_that_cannot_travel_fails_alone():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = solve_many([NCP(lambda x: x, 1), LCP(1, -1)], executor=pool)
    assert [result.status for result in results] == ["error", "solved"]


def test_the_progress_bar_shows_on_request(capsys):
    solve_many([LCP(1, -1)] * 3)
    assert not capsys.readouterr().err
    solve_many([LCP(1, -1)] * 3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_mistake_in_the_options_is_raised_once():
    with pytest.raises(TypeError, match="Did you mean 'tol'"):
        solve_many([], tole=1)
    assert solve_many([]) == []

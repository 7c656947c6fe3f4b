from threading import Event, current_thread

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from harvestmac.support.threads import BLAS_SETTINGS, in_threads, serial_algebra


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_solves_give_blas_its_threads_back(monkeypatch):
    pytest.importorskip("scipy.linalg")
    for name in BLAS_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        first, second = serial_algebra(), serial_algebra()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


@pytest.mark.parametrize("threads", ["1", "2", "5"])
def test_nested_work_comes_back_in_order(monkeypatch, threads):
    monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
    table = in_threads(lambda row: in_threads(lambda column: (row, column), range(row)), range(9))
    assert table == [[(row, column) for column in range(row)] for row in range(9)]
    assert in_threads(lambda _: current_thread(), range(4))[0] is current_thread()


def test_a_failure_stops_the_rest_and_is_raised(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    stop, started = Event(), []

    def work(item):
        started.append(item)
        if item == 1:
            raise KeyError(item)
        assert stop.wait(30)

    with pytest.raises(KeyError):
        in_threads(work, range(50), stop)
    assert sorted(started) == [0, 1]

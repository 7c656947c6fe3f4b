import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from harvestmac.support.threads import BLAS_SETTINGS, serial_algebra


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

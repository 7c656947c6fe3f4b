import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import exp1

from harvestmac import Constant, InputError, Rayleigh, ValueTable
from harvestmac.model.exponential_integral import scaled_exp1

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)


def test_rayleigh_reference_values():
    expected = [0, 0.17596053659, 1.15012107899, 1.62379808057]
    assert Rayleigh(6).expected([0, 1 / 18, 1 / 2, 1]) == pytest.approx(expected, abs=1e-11)


@seeded
@given(decibels=st.floats(-30, 60), chance=st.floats(1e-6, 1))
def test_rayleigh_equals_its_integral(decibels, chance):
    snr, start = 10 ** (decibels / 10), -np.log(chance)
    cuts = start + np.array([0, 1e-6, 1e-4, 1e-2, 1, 60])
    integral = sum(
        quad(lambda h: np.log1p(snr * h) * np.exp(-h), low, high, epsabs=0, epsrel=1e-11)[0]
        for low, high in itertools.pairwise(cuts)
    )
    assert Rayleigh(snr).expected(chance) == pytest.approx(integral, rel=1e-8)


@seeded
@given(
    atoms=st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9)), min_size=1, max_size=6),
    chance=st.floats(0, 1),
)
def test_threshold_and_tie_send_the_top_share(atoms, chance):
    values, counts = np.array(atoms, float).T
    shares = counts / counts.sum()
    model = ValueTable(values, shares)
    threshold, tie = model.threshold(chance)
    sent = shares * ((values > threshold) + tie * (values == threshold))
    assert sent.sum() == pytest.approx(chance, abs=1e-12)
    assert sent @ values == pytest.approx(model.expected(chance), abs=1e-12)


def test_a_constant_value_is_all_tie():
    assert Constant(2).expected(0.25) == 0.5
    assert Constant(2).threshold(0.25) == (2, 0.25)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Rayleigh(0),
        lambda: Rayleigh(float("nan")),
        lambda: Constant(-1),
        lambda: ValueTable([1, 2], [0.5, 0.4]),
        lambda: ValueTable([1, 2], [1]),
    ],
)
def test_bad_values_are_refused(make):
    with pytest.raises(InputError):
        make()


def test_the_exponential_integral_matches_scipy():
    x = np.concatenate([np.geomspace(1e-30, 600, 3000), np.linspace(1.9, 2.1, 101)])
    assert scaled_exp1(x) == pytest.approx(np.exp(x) * exp1(x), rel=1e-12)
    assert scaled_exp1(np.array(1e30)) == pytest.approx(1e-30, rel=1e-12)

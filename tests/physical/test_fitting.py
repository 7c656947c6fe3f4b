"""Regimes fitted to traces."""

import numpy as np
import pytest

from harvestmac import InputError
from harvestmac.model.conversion import conversion_of
from harvestmac.model.staleness import leaving_chances

SQUARE = ([0] * 30 + [0.5] * 10) * 3


def mean_milliwatts(scenario):
    """Each node's mean harvest, taken from the model's quanta."""
    slot = scenario.physical.slot_seconds
    return [1e3 * n.net_quanta_per_slot * n.quantum_joules / slot for n in conversion_of(scenario)]


def test_a_square_wave(scenario, write_trace):
    write_trace(SQUARE)
    made = scenario()
    assert made.regimes.names == ("low", "high")
    expected = [[299 / 300, 1 / 300], [1 / 100, 99 / 100]]
    assert np.array(made.regimes.transition) == pytest.approx(np.array(expected))
    assert made.nodes[0].harvest["low"].mean == 0
    assert made.physical.regime_floors == pytest.approx((0, 0.25e-3))


@pytest.mark.parametrize("count", [1, 2, 5, 9])
@pytest.mark.parametrize("slot", [0.1, 7, 10, 33])
def test_the_mean_is_kept(scenario, write_trace, count, slot):
    values = np.random.default_rng(count).exponential(0.3, 500).round(4)
    write_trace([*values[:200], "NaN", -9999, *values[200:]])
    made = scenario(
        {"sleep_power": '"20 uW"'},
        {"harvest": '{ trace = "log.csv", scale = 3 }', "packet_energy": '"0.9 mJ"'},
        regimes=f"count = {count}",
        physical=f'slot = "{slot} s"',
    )
    assert len(made.regimes) == count
    expected = [values.mean() - 0.02, 3 * values.mean()]
    assert mean_milliwatts(made) == pytest.approx(expected, rel=1e-10)


def test_traces_are_matched_by_date(scenario, write_trace):
    write_trace([9, 9, 1, 1, 3, 3])
    write_trace([100, 300, 900], "sun.csv", step=20, first=20, header="GHI")
    panel = '{ trace = "sun.csv", area = "1 cm^2", efficiency = "10 %" }'
    made = scenario({}, {"harvest": panel}, {"harvest": '"1 mW"'})
    assert mean_milliwatts(made) == pytest.approx([2, 2, 1])
    assert made.physical.hardware[1].harvest_watts == pytest.approx((1e-3, 3e-3))
    write_trace([100, 300], "sun.csv", first=3600, header="GHI")
    with pytest.raises(InputError, match="share no time"):
        scenario({}, {"harvest": panel})


@pytest.mark.parametrize(
    ("period", "mean"),
    [
        ("from = 2024-05-14", 3),
        ('to = "05-15"', 1.5),
        ('from = 2024-05-13T12:00:00\nto = "2 days"', 2.5 / 1.5),
    ],
)
def test_periods(scenario, write_trace, period, mean):
    write_trace([1, 2, 3, 4], step=86400)
    assert mean_milliwatts(scenario(regimes=period)) == pytest.approx([mean])


@pytest.mark.parametrize(
    ("regimes", "message"),
    [
        ("from = 2025-01-01", "outside the trace.*2024-05-13 to 2024-05-17"),
        ('from = "14/05/2024"', "not a moment"),
        ("form = 2024-05-14", "Did you mean 'from'"),
        ("count = 0", "count is 0"),
        ('names = ["a"]', "are fitted"),
    ],
)
def test_refusals(scenario, write_trace, regimes, message):
    write_trace([1, 2, 3, 4], step=86400)
    with pytest.raises(InputError, match=message):
        scenario(regimes=regimes)


def test_flicker_slows_the_chain_and_markov_weather_does_not(scenario, write_trace):
    node = {"storage": '"100 mJ"'}
    write_trace(np.cumsum(np.random.default_rng(0).random(20_000) < 0.02) % 2)
    assert scenario(node).physical.regime_pace > 0.9
    write_trace(([0] * 500 + [1, 0] * 10 + [1] * 500) * 5)
    made = scenario(node)
    assert made.physical.regime_pace < 0.3
    assert leaving_chances(made) == pytest.approx([11 / 5100] * 2)

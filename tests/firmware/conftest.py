import numpy as np
import pytest

import harvestmac as hm

SENSORS = """
[physical]
slot = "10 s"
packet_time = "1 s"
clock_drift = "800 ppm"
bit_rate = "100 bit/s"
[goal]
objective = "age"
[sync]
every = "1 h"
airtime = "20 s"
energy = "0.3 mJ"
loss = 0.4
[[node]]
count = 5
storage = { capacitance = "22 mF", min_voltage = "1.8 V", max_voltage = "3.3 V" }
packet_energy = "1 mJ"
sleep_power = "0.3 uW"
harvest = { trace = "sun.csv", step = "1 h" }
min_interval = "70 s"
initial_charge = "50 %"
[[node]]
storage = { capacity = "1 mAh", voltage = "3.7 V" }
packet_energy = "1 mJ"
harvest = "5 uW"
"""


@pytest.fixture(scope="session")
def sensors(tmp_path_factory):
    """A paced plan for five capacitors under six days of sun, and one cell."""
    folder, hours = tmp_path_factory.mktemp("sensors"), np.arange(24 * 6) + 0.5
    clouds = np.random.default_rng(0).uniform(0.1, 1, 6).repeat(24)
    milliwatts = 0.03 * clouds * np.maximum(-np.cos(hours * np.pi / 12), 0)
    (folder / "sun.csv").write_text("P (mW)\n" + "\n".join(f"{p:.6f}" for p in milliwatts))
    (folder / "sensors.toml").write_text(SENSORS)
    return hm.solve(hm.load_scenario(folder / "sensors.toml"), kind="paced").plan

"""Paced plans and payloads with no thought behind them, and code for them without any play."""

from binascii import crc_hqx

import numpy as np

from harvestmac import Constant, Node, Rayleigh, Regimes, Scenario, Sync, ValueTable
from harvestmac.files.firmware.c_source import c_files
from harvestmac.model.paced import BANDS, MAX_TURNS, PacedPlan

SYNCS = [
    Sync(every=50, airtime=3.5),
    Sync(0.02, airtime=2),
    Sync(every=41),
    Sync([0, 0, 1, 0, 0, 0, 0], airtime=1),
]
KIND_OF = [0, 1, 0]


def random_paced(seed, control, capacities=(9_999_999, 20), longest=40):
    """Two kinds with up to three turns, and two regimes."""
    random = np.random.default_rng(seed)
    values = [Rayleigh(4), ValueTable([0, 1, 3], [0.2, 0.5, 0.3]), Constant()]
    kinds = [
        Node(capacity, 2, 0.1, values[(seed + n) % 3], min_interval=[1, 7, 1, 1][(seed + n) % 4])
        for n, capacity in enumerate(capacities)
    ]
    regimes = Regimes(["dim", "bright"], [[0.9, 0.1], [0.2, 0.8]])
    scenario = Scenario([kinds[k] for k in KIND_OF], SYNCS[seed % len(SYNCS)], regimes=regimes)
    floors = np.sort([random.integers(capacity + 1, size=BANDS) for capacity in capacities])
    floors[:, 0] = 0
    actions = random.integers(36 if control == "spacing" else 128, size=(2, 2, BANDS))
    actions[:, 1, random.random(BANDS) < 0.3] = 0
    periods = random.integers(2, longest, size=(2, MAX_TURNS))
    periods[1, 1 + seed % 2 :] = 0
    offsets = random.integers(np.maximum(periods[KIND_OF], 1))
    parts = (np.array(KIND_OF), floors, actions.astype(np.uint8), periods[KIND_OF], offsets)
    return PacedPlan(scenario, "random", control, *parts)


def write_code(plan, folder, max_bytes=100, table=()):
    for name, text in zip("ch", c_files(plan, max_bytes, list(table), "node.h"), strict=True):
        (folder / f"node.{name}").write_text(text)


def sealed(content, key):
    return bytes(content) + crc_hqx(bytes(content), key).to_bytes(2)


def crowded_payload(recipient, size, rules, bands, run_bits, random):
    """A payload of version 1 with as many runs as `size` bytes hold. It is slow to read."""
    codes = random.integers(1, recipient.codes, size=rules * bands)
    bits, rows = "".join(f"{code:0{recipient.code_bits}b}" for code in codes), 0
    while len(bits) + (width := rules.bit_length() + run_bits) <= 8 * (size - 9):
        more = int(random.integers(min(2**run_bits, 1000)))
        bits += f"{int(random.integers(rules + 1)) << run_bits | more:0{width}b}"
        rows += more + 1
    length = -(-len(bits) // 8)
    header = bytes([16 + run_bits, rules, bands - 1]) + rows.to_bytes(2) + (rows // 3).to_bytes(2)
    return sealed(header + int(bits.ljust(8 * length, "0"), 2).to_bytes(length), recipient.key(1))

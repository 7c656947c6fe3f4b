"""The speed of the environment. It needs the extra `rl`."""

import time
from collections.abc import Iterator

from measure import ROOT, Measurement, show

import harvestmac as hm

STEPS = 200_000


def measurements() -> Iterator[Measurement]:
    env = hm.parallel_env(hm.load_scenario(ROOT / "examples" / "two-nodes.toml"), slots=STEPS + 1)
    turns = [{"node_1": 1, "node_2": 0}, {"node_1": 0, "node_2": 1}]
    env.reset(seed=0)
    env.step(turns[0])  # compiles
    began = time.perf_counter()
    for step in range(STEPS):
        env.step(turns[step % 2])
    yield Measurement(
        "Steps, two nodes", STEPS / (time.perf_counter() - began), "a second", at_least=30_000
    )


if __name__ == "__main__":
    show(measurements())

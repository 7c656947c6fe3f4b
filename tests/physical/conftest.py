import pytest

from harvestmac import load_scenario

NODE = {"storage": '"4 mJ"', "packet_energy": '"1 mJ"', "harvest": '{ trace = "log.csv" }'}


@pytest.fixture
def write_trace(tmp_path):
    """Write milliwatts, one reading every `step` seconds from 13 May 2024."""

    def write(milliwatts, name="log.csv", step=10, first=0, header="P (mW)"):
        rows = (
            f"{1715558400 + first + step * at},{value}\n" for at, value in enumerate(milliwatts)
        )
        (tmp_path / name).write_text(f"time,{header}\n" + "".join(rows))
        return tmp_path / name

    return write


@pytest.fixture
def scenario(tmp_path):
    """Load a physical scenario. Each node is a dict of the TOML values that differ from NODE."""

    def load(*nodes, sync="every = 2", regimes=None, physical='slot = "1 s"'):
        text = f"[physical]\n{physical}\n[sync]\n{sync}\n"
        text += f"[regimes]\n{regimes}\n" if regimes else ""
        for node in nodes or [{}]:
            text += "[[node]]\n" + "".join(f"{k} = {v}\n" for k, v in (NODE | node).items())
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        return load_scenario(tmp_path / "scenario.toml")

    return load

from pathlib import Path

import pytest
from helpers import ROOT
from networks import random_scenario

import harvestmac as hm

SAMPLE = Path(__file__).parent / "samples" / "scenario-1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")
TWO_NODES = (ROOT / "examples" / "two-nodes.toml").read_text(encoding="utf-8")


def test_format_version_1_opens_whole():
    harvest = {"night": hm.Harvest([-1, 1], [0.25, 0.75]), "day": [0.2, 0.5, 0.3]}
    assert hm.load_scenario(SAMPLE) == hm.Scenario(
        [
            hm.Node(2, 2, harvest, hm.Rayleigh(10), weight=1.5, name="Süd"),
            hm.Node(1, 1, 0.3, hm.ValueTable([1, 5], [0.9, 0.1])),
            hm.Node(1, 1, 0.2, hm.Constant(2)),
        ],
        hm.Sync([0.5, 0, 0.25], airtime=0.5, energy=[0.25, 0, 0]),
        levels=5,
        regimes=hm.Regimes(["night", "day"], [[0.99, 0.01], [0.02, 0.98]]),
    )


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "saved.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert hm.load_scenario(path) == hm.load_scenario(SAMPLE)


def test_letter_case_of_keys(tmp_path):
    text = TEXT.replace("[sync]", "[SYNC]").replace("capacity", "Capacity")
    (tmp_path / "s.toml").write_text(text.replace("rayleigh", "Rayleigh"), encoding="utf-8")
    assert hm.load_scenario(tmp_path / "s.toml") == hm.load_scenario(SAMPLE)


@pytest.mark.parametrize("seed", range(20))
def test_a_saved_scenario_comes_back_equal(tmp_path, seed):
    hm.save_scenario(random_scenario(seed), tmp_path / "s.toml")
    assert hm.load_scenario(tmp_path / "s.toml") == random_scenario(seed)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity = 8", "capacty = 8", r"\[\[node\]\] number 1.*'capacty'.*mean 'capacity'"),
        ("[sync]", "[synch]", r"'synch'.*mean 'sync'"),
        ("snr = 6", "snr_dbm = 6", r"value.*'snr_dbm'.*mean 'snr_db'"),
        ('"rayleigh"', '"raleigh"', r"mean 'rayleigh'"),
        ("harvest = 0.3", "harvest = 1.3", r"number 1: harvest.*1\.3.*from 0 to 1"),
        ("harvest = 0.3", "harvest = nan", r"number 1: harvest.*nan"),
        ("harvest = 0.3", "harvest = [0.5, 0.4]", r"harvest sums to 0\.9"),
        ("harvest = 0.3", "harvest = 0,3", r"line \d+.*decimal point"),
        ("cost = 2", "cost = 9", r"cost 9 is above capacity 8"),
        ("cost = 2", "cost = 1.5", r"number 1: cost is '?1\.5"),
        ("cost = 2", "", r"number 1: 'cost' is missing"),
        ("cost = 2", "cost = 2\ncount = 1000000000", r"count is 1000000000.*20,000"),
        ("capacity = 8", "capacity = 1000000000", r"capacity is 1000000000.*10,000"),
        ("probability = 0.05", "probability = [0, 0]", r"\[sync\].*never syncs"),
        ("probability = 0.05", "probability = -0.1", r"\[sync\].*-0\.1.*from 0 to 1"),
        ("probability = 0.05", "every = 1000000000", r"\[sync\].*100,000"),
        ("probability = 0.05", "probability = 0.05\nevery = 5", r"exactly one"),
        ("levels = 19", "levels = 1000000000", r"levels is 1000000000.*4,097"),
        ("[sync]", "version = 99\n[sync]", r"version 99 is newer"),
    ],
)
def test_mistakes_name_the_file_the_place_and_the_fix(tmp_path, old, new, message):
    (tmp_path / "wrong.toml").write_text(TWO_NODES.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(hm.InputError, match=rf"wrong\.toml: .*{message}"):
        hm.load_scenario(tmp_path / "wrong.toml")


@pytest.mark.parametrize(("old", "new"), [(" = ", "\u00a0=\u00a0"), ("= 0.3", '= "0.3"')])
def test_pasted_spaces_and_quoted_numbers(tmp_path, old, new):
    example = ROOT / "examples" / "two-nodes.toml"
    (tmp_path / "s.toml").write_text(example.read_text().replace(old, new), encoding="utf-8")
    assert hm.load_scenario(tmp_path / "s.toml") == hm.load_scenario(example)

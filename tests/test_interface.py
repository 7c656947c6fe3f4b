"""The commonest slips in Python get the same kind of message as those in a file."""

import pytest
from networks import paper_network

import harvestmac as hm


@pytest.mark.parametrize("verb", ["evaluate", "simulate", "replay", "make_report", "Encoder"])
def test_a_solution_is_no_plan(verb):
    with pytest.raises(hm.InputError, match=r"Use solution\.plan"):
        getattr(hm, verb)(hm.solve(paper_network(), "aloha"))


@pytest.mark.parametrize("verb", ["solve", "compare", "tune"])
def test_a_path_is_no_scenario(verb):
    with pytest.raises(hm.InputError, match="Use load_scenario"):
        getattr(hm, verb)("network.toml")


def test_a_time_limit_is_a_number():
    with pytest.raises(hm.InputError, match="positive number of seconds"):
        hm.solve(paper_network(), time_limit="5")

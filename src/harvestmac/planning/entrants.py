"""The planners that enter a method's race, in order of preference."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module

from harvestmac.bounds.rule_classes import one_owner_bound, random_access_bound, round_robin_bound
from harvestmac.planning.inner import Settings
from harvestmac.planning.methods import (
    DEFAULT_METHOD,
    MAX_AGE,
    METHODS,
    THRESHOLD_ALOHA,
    Method,
    suits_threshold_aloha,
)
from harvestmac.planning.outer import tabulate
from harvestmac.planning.plan_kinds import kinds_for
from harvestmac.planning.race import Candidate, Planner, Task
from harvestmac.worlds.world import World

_SAFETY_NET = METHODS["round-robin"]
_SIMULATED = 0.0015


def entrants(world: World, method: Method, kind: str, settings: Settings) -> list[Planner]:
    """A method that searches is joined by every method whose plans are among its own."""
    kinds, rivals = kinds_for(world.scenario, method, kind), []
    if kinds == ["lone"]:
        from harvestmac.planning.lone.lone_planners import lone_planners

        return lone_planners(world, method)
    if method.name in (THRESHOLD_ALOHA, MAX_AGE):
        return [_age_rule(method.name)]
    if kinds == ["online"] and world.scenario.objective == "age":  # it holds a paced plan too
        paced = entrants(world, method, "paced", settings)
        return [*(replace(each, only_prepares=True) for each in paced), *_dealing(world)]
    if settings.fair:  # the weights are fair for the favourite's plans alone
        kinds = kinds[:1]
    elif method.solver and "paced" in method.kinds:
        others = (each for each in METHODS.values() if each != method and "paced" in each.kinds)
        rivals = [each for each in others if each.exclusive or not method.exclusive]
        if kind == "auto" and "paced" not in kinds:
            kinds.append("fixed")
    planners = [p for each in kinds for p in _of_kind(each, world, [method, *rivals], settings)]
    if method.solver is None:
        return planners
    if method.name == DEFAULT_METHOD and kind == "auto" and world.scenario.objective == "age":
        planners += [_age_rule(THRESHOLD_ALOHA)] if suits_threshold_aloha(world.scenario) else []
        planners += _dealing(world)
    form = "paced" if kinds[0] == "paced" else "fixed"
    net = next((p for p in planners if (p.name, p.kind) == (_SAFETY_NET.name, form)), None)
    if net is None:
        (net,) = _of_kind(form, world, [_SAFETY_NET], settings)
        planners.append(net := replace(net, only_stands_in=kind != "auto" or not rivals))
    return [replace(planner, is_safety_net=planner is net) for planner in planners]


def _age_rule(name: str) -> Planner:
    from harvestmac.planning.baselines.age_rules import AGE_RULES

    return Planner(name, METHODS[name].kinds[0], AGE_RULES[name], error=_SIMULATED)


def _dealing(world: World) -> list[Planner]:
    from harvestmac.planning.dealing import DEALING, can_deal, propose_dealt

    return (
        [Planner(DEALING, "online", propose_dealt, error=_SIMULATED)]
        if can_deal(world.scenario)
        else []
    )


def _of_kind(
    kind: str, world: World, methods: list[Method], settings: Settings
) -> Iterator[Planner]:
    methods = [method for method in methods if kind in method.kinds]
    if kind == "paced":
        from harvestmac.planning.paced.planners import paced_planners

        yield from paced_planners(world, methods, settings.fair)
        return
    for method in methods:
        ceiling = one_owner_bound if method.exclusive else None
        if kind == "tabulated":
            propose = partial(tabulate, method.inner_solver(world.model.scenario, settings))
        elif kind == "online":
            from harvestmac.planning.online.online_plan import propose_online

            propose = partial(propose_online, method, settings)
            import_module("scipy.sparse.linalg")  # so that only the proof has any left to import
        else:
            propose = partial(_propose_fixed, method.name)
            ceiling = round_robin_bound if method.exclusive else random_access_bound
        traits = {"is_tireless": kind == "tabulated", "runs_beside_proof": kind == "online"}
        yield Planner(method.name, kind, propose, ceiling, **traits)


def _propose_fixed(name: str, task: Task) -> Iterator[Candidate]:
    """A race that keeps these out is spared SciPy."""
    from harvestmac.planning.baselines.fixed_planners import propose_fixed

    return propose_fixed(name, task)

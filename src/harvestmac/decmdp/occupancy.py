"""Following a policy: its occupancy states, its value, and best responses to it."""

from collections.abc import Sequence

import numpy as np

from harvestmac.decmdp.problem import Occupancy, Policy, Problem, Rule, expectation

_MAX_RESPONSE_ROUNDS = 50


def as_policy(rules: Sequence[Rule]) -> Policy:
    return tuple(np.array(own) for own in zip(*rules, strict=True))


def as_rules(policy: Policy) -> list[Rule]:
    return list(zip(*policy, strict=True))


def advance(problem: Problem, occupancy: Occupancy, rule: Rule) -> Occupancy:
    return tuple(
        marginal @ agent.transitions[agent.states, own]
        for agent, marginal, own in zip(problem.agents, occupancy, rule, strict=True)
    )


def marginals(problem: Problem, start: Occupancy, policy: Policy) -> list[np.ndarray]:
    """Return, for each agent, its marginals (steps + 1, states) under `policy`."""
    return [_path(problem, index, start[index], own) for index, own in enumerate(policy)]


def rule_values(problem: Problem, step: int, rule: Rule, next_values: np.ndarray) -> np.ndarray:
    """Return the value of each joint state when `rule` is followed by `next_values`."""
    pairs = list(zip(problem.agents, rule, strict=True))
    return problem.returns(
        step,
        [agent.features[agent.states, own] for agent, own in pairs],
        [agent.transitions[agent.states, own] for agent, own in pairs],
        next_values,
    )


def policy_value(problem: Problem, start: Occupancy, policy: Policy) -> float:
    values = np.zeros(problem.shape)
    for step, rule in reversed(list(enumerate(as_rules(policy)))):
        values = rule_values(problem, step, rule, values)
    return expectation(values, start)


def best_responses(problem: Problem, start: Occupancy, policy: Policy) -> tuple[Policy, float]:
    """Let the agents in turn replan all their steps until none gains; return the value too."""
    improved, value = list(policy), -np.inf
    for _ in range(_MAX_RESPONSE_ROUNDS):
        before = value
        for index in range(len(improved)):
            improved[index], value = _best_response(problem, start, tuple(improved), index)
        if value - before <= 1e-12 * abs(value):
            break
    return tuple(improved), value


def _path(problem: Problem, index: int, start: np.ndarray, rules: np.ndarray) -> np.ndarray:
    agent, path = problem.agents[index], [start]
    for rule in rules:
        path.append(path[-1] @ agent.transitions[agent.states, rule])
    return np.array(path)


def _best_response(
    problem: Problem, start: Occupancy, policy: Policy, index: int
) -> tuple[np.ndarray, float]:
    # What the others do reaches this agent only through a price on each of its features and states.
    prices = np.moveaxis(problem.reward, index, -1)[None]
    arrival = None if problem.arrival is None else np.moveaxis(problem.arrival, index + 1, -1)
    for other, agent in enumerate(problem.agents):
        if other != index:
            path = _path(problem, other, start[other], policy[other])
            features = np.einsum(
                "ks,ksf->kf", path[:-1], agent.features[agent.states, policy[other]]
            )
            prices = np.einsum("kf,kf...->k...", features, prices)
            if arrival is not None:
                arrival = np.einsum("ks,ks...->k...", path[1:], arrival)
    prices = prices * problem.weights[:, None]

    agent = problem.agents[index]
    barred = np.where(agent.allowed, 0.0, -np.inf)
    rules, values = np.empty_like(policy[index]), np.zeros(len(agent.states))
    for step in reversed(range(problem.horizon)):
        if arrival is not None:
            values = values + arrival[step]
        table = agent.features @ prices[step] + agent.transitions @ values + barred
        rules[step], values = table.argmax(axis=1), table.max(axis=1)
    return rules, float(start[index] @ values)

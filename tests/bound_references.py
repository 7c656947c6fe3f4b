"""Random small networks, and their best gains by methods that share no code with the bounds."""

import itertools
import math
from functools import reduce

import numpy as np

from harvestmac.model.harvest import Harvest, Regimes
from harvestmac.model.scenario import Node, Scenario
from harvestmac.model.sync import Sync
from harvestmac.model.values import Constant, Rayleigh, ValueTable


def random_network(seed):
    """Return one to three unlike nodes, with any feature that the model has."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def shares(count):
        return rng.dirichlet(np.ones(count)).tolist()

    def table(count):
        return ValueTable(rng.exponential(size=count).tolist(), shares(count))

    def harvest():
        drained, flooded = Harvest((-1, 0, 2), shares(3)), Harvest((0, 9), (0.9, 0.1))
        return one_of(0.0, 1.0, 0.1 * rng.random(), rng.random(), drained, flooded)

    names, stay, count = (
        list(one_of("a", "a", "ab")),
        one_of(0.3, 0.99, 1 - 1e-5),
        one_of(1, 2, 2, 3),
    )
    transition = stay * np.eye(len(names)) + (1 - stay) * np.array([shares(len(names))])
    nodes = []
    for capacity in rng.integers(1, 7 // count + 1, count):
        value = one_of(Rayleigh(10 ** rng.uniform(-2, 3)), Constant(), table(4), table(30))
        cost, weight = rng.integers(1, capacity + 1), one_of(0, 0.2, 1, 1, 3)
        nodes.append(Node(capacity, cost, {name: harvest() for name in names}, value, weight))
    price = one_of({}, {"airtime": one_of(0, 0.5, 1.5), "energy": one_of(0, 0.3, 1)})
    sync = Sync(one_of(0.1, [1, 0, 0], [0.5, 0, 0.1]), **price)
    grid, regimes = one_of(None, 2, 4), Regimes(names, transition.tolist())
    return Scenario(nodes, sync, grid, regimes, interference=one_of(1, 1, 0.999, 0.5, 0.2, 0))


def _slot(node, regime, chances, interference):
    """Return [level, next level], and each level's reward and silence, under one rule."""
    chances = chances * (np.arange(node.capacity + 1) >= node.cost)
    harvest, moves = node.harvest_in(regime), np.zeros((len(chances), len(chances)))
    for level, sends in enumerate(chances):
        for amount, share in zip(harvest.amounts, harvest.probabilities, strict=True):
            for spent, chance in ((0, 1 - sends), (node.cost, sends)):
                moves[level, min(max(level - spent + amount, 0), node.capacity)] += share * chance
    return moves, node.weight * node.value.expected(chances), 1 - interference * chances


def _payment(scenario):
    matrices = []
    for levels, energy in zip(scenario.battery_shape, scenario.sync_energy, strict=True):
        matrices.append(np.zeros((levels, levels)))
        for level in range(levels):
            matrices[-1][level, max(level - int(energy), 0)] += 1 - energy % 1
            matrices[-1][level, max(level - int(energy) - 1, 0)] += energy % 1
    return reduce(np.kron, matrices)


def _best_gain(rewards, moves):
    """Return the exact gain from state 0 of the policy that policy iteration ends on."""
    states, values = np.arange(rewards.shape[1]), np.zeros(rewards.shape[1])
    for _ in range(25):
        choice = (rewards + moves @ values).argmax(axis=0)
        reward, chain = rewards[choice, states], moves[choice, states]
        values = np.linalg.solve(np.eye(len(states)) - (1 - 1e-9) * chain, reward)
        values -= values[0]
    limit = (chain + np.eye(len(states))) / 2
    for _ in range(45):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return limit[0] @ reward


def centralized_gain(scenario):
    """Return a gain that a controller reaches if it sees everything in every slot."""
    sync, names = scenario.sync, scenario.regimes.names
    grid = np.linspace(0, 1, scenario.levels or (4, 41, 11, 4)[len(scenario.nodes)])
    ages = math.ceil(sync.airtime) + 1
    plain, synced = np.zeros((2, sync.period, ages, sync.period, ages))
    for phase, age in np.ndindex(sync.period, ages):
        following = (phase + 1) % sync.period
        plain[phase, age, following, min(age + 1, ages - 1)] = 1 - sync.probability[following]
        synced[phase, age, following, 0] = sync.probability[following]
    plain, synced = (clock.reshape(sync.period * ages, -1) for clock in (plain, synced))
    usable, payment = np.tile(sync.usable_share(ages), sync.period), _payment(scenario)
    slots = [
        [[_slot(n, name, a, scenario.interference) for a in grid] for n in scenario.nodes]
        for name in names
    ]
    rewards, moves = [], []
    for actions in itertools.product(range(len(grid)), repeat=len(scenario.nodes)):
        total = 0
        for regime, here in enumerate(np.eye(len(names))):
            battery, earned, silent = np.ones((1, 1)), np.zeros(1), np.ones(1)
            for options, action in zip(slots[regime], actions, strict=True):
                step, worth, quiet = options[action]
                earned = np.kron(earned, quiet) + np.kron(silent, worth)
                battery, silent = np.kron(battery, step), np.kron(silent, quiet)
            rewards.append(np.kron(usable, earned))
            jump = np.outer(here, scenario.regime_jump[regime])
            total += np.kron(np.diag(here), np.kron(plain, battery))
            total += np.kron(jump, np.kron(synced, battery @ payment))
        moves.append(total)
    return _best_gain(np.reshape(rewards, (len(moves), -1)), np.array(moves))


def enumerated_gain(scenario):
    """Return the best gain of two nodes with a SYNC every n slots, by trying all schedules."""
    slots, names = scenario.sync.period, scenario.regimes.names
    grid, usable = np.linspace(0, 1, scenario.levels), scenario.sync.usable_share(slots)

    def stretches(node, regime):
        """Return, by [schedule, first level], each slot's reward and silence and the last level."""
        free = itertools.product(grid, repeat=node.capacity + 1 - node.cost)
        rules = [
            _slot(node, regime, np.append(np.zeros(node.cost), row), scenario.interference)
            for row in free
        ]
        found = []
        for schedule in itertools.product(rules, repeat=slots):
            reached, means = np.eye(node.capacity + 1), []
            for step, worth, quiet in schedule:
                means.append([reached @ worth, reached @ quiet])
                reached = reached @ step
            found.append((*np.transpose(means, (1, 2, 0)), reached))
        return map(np.array, zip(*found, strict=True))

    rewards, moves, size = [], [], math.prod(scenario.battery_shape)
    for regime, name in enumerate(names):
        (worth, quiet, ends), (other_worth, other_quiet, other_ends) = (
            stretches(node, name) for node in scenario.nodes
        )
        earned = np.einsum("aek,bfk->abef", worth * usable, other_quiet)
        earned += np.einsum("aek,bfk->abef", quiet * usable, other_worth)
        rewards.append(earned.reshape(-1, size))
        joint = np.einsum("aeg,bfh->abefgh", ends, other_ends).reshape(-1, size, size)
        moves.append(np.kron(scenario.regime_jump[regime], joint @ _payment(scenario)))
    return _best_gain(np.hstack(rewards), np.hstack(moves)) / slots

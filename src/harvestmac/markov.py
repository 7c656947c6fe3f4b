"""Long-run behaviour of a finite Markov chain, which may be periodic or reducible."""

import numpy as np

# So slight a discount leaves a bias as it is, and makes it exist for any chain.
DISCOUNT = 1 - 1e-10


def long_run_shares(transition: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the long-run share of steps in each state, from the distribution `start`."""
    if (transition > 0).all(axis=0).any():  # one closed class, as is usual
        return _stationary(transition)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    edges = transition > 0
    count, labels = connected_components(csr_array(edges), connection="strong")
    leaves = (edges & (labels[:, None] != labels)).any(axis=1)
    transient = np.isin(labels, labels[leaves])
    visits = np.linalg.solve(-_generator(transition)[transient][:, transient].T, start[transient])
    absorbed = np.where(transient, 0.0, start + visits @ transition[transient])
    shares = np.zeros(len(start))
    for label in np.flatnonzero(np.bincount(labels, absorbed, count) > 0):
        members = labels == label
        shares[members] = absorbed[members].sum() * _stationary(transition[members][:, members])
    return shares / shares.sum()


def bias(transition: np.ndarray, surplus: np.ndarray) -> np.ndarray:
    """Return each state's total future `surplus` (reward less gain), relative to state 0."""
    system = -DISCOUNT * transition
    system[np.diag_indices_from(system)] += 1
    values = np.linalg.solve(system, surplus)
    return values - values[0]


def _generator(transition: np.ndarray) -> np.ndarray:
    """Return transition − I, without the cancellation that loses rare moves."""
    generator = transition.copy()
    np.fill_diagonal(generator, 0.0)
    np.fill_diagonal(generator, -generator.sum(axis=1))
    return generator


def _stationary(transition: np.ndarray) -> np.ndarray:
    balance = _generator(transition).T
    balance[-1] = 1.0
    total = np.zeros(len(balance))
    total[-1] = 1.0
    return np.maximum(np.linalg.solve(balance, total), 0.0)

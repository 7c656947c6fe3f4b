"""Writing distributions as mixtures of nearby points."""

import numpy as np

_EXACT = 1e-11  # the most by which a mixture may miss


def mixtures(targets: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return weights (targets, points) with ``weights @ points == targets`` and the least spread.

    `points` (points, states) must begin with the corners of the simplex. They are a feasible basis,
    from which the simplex method runs on all targets at once: a solver called for each of these
    thousands of tiny programs would take a hundred times as long.
    """
    count, size = targets.shape
    spread = (points**2).sum(axis=1)
    basis = np.tile(np.arange(size), (count, 1))
    # The inverse of the basis, with the weights of its points as a last column.
    tableau = np.concatenate((np.tile(np.eye(size), (count, 1, 1)), targets[:, :, None]), axis=2)
    active = np.arange(count)
    for _ in range(4 * size + 12):  # any basis is a true mixture, so stopping early is safe
        duals = np.einsum("tb,tbs->ts", spread[basis[active]], tableau[active, :, :size])
        reduced = spread - duals @ points.T
        entering = reduced.argmin(axis=1)
        improves = reduced[np.arange(len(active)), entering] < -1e-14
        active, entering = active[improves], entering[improves]
        if not len(active):
            break
        part, rows = tableau[active], np.arange(len(active))
        direction = np.einsum("tbs,ts->tb", part[:, :, :size], points[entering])
        room = np.full(direction.shape, np.inf)
        np.divide(part[:, :, size], direction, out=room, where=direction > 1e-7)
        leaving = room.argmin(axis=1)
        pivot = part[rows, leaving] / direction[rows, leaving, None]
        part -= direction[:, :, None] * pivot[:, None, :]
        part[rows, leaving] = pivot
        tableau[active], basis[active, leaving] = part, entering

    weights = np.zeros((count, len(points)))
    np.put_along_axis(weights, basis, np.maximum(tableau[:, :, size], 0.0), axis=1)
    missed = ~(np.abs(weights @ points - targets).max(axis=1) <= _EXACT)
    weights[missed] = 0.0
    weights[missed, :size] = targets[missed]
    return weights

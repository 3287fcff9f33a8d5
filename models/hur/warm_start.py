"""What solved neighbours say about the next transition: where to start, and how to step.

The start is extrapolated from their solutions. The steps come from Anderson's least-squares fit,
made over the neighbours' steps as well as our own, so the Jacobian is learnt once for all of them.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

import sweep
from sweep_models.hur.economy import Array
from sweep_models.hur.parameters import Parameters, period_after

# Changes that move the equilibrium about equally. They affect speed, not the solution.
ONE_STEP = {
    "subsidy": 75.0,
    "duration": 4.3,  # in periods
    "threshold": 5.0,
    "lockdown": 0.5,
    "labour_tax": 0.5,
    "r0": 0.05,
    "economic_transmission": 0.02,
    "initial_infected": 0.1,
    "hospital_capacity": 0.25,
    "vsl": 500.0,
    "infected_utility_loss": 0.2,
    "infected_efficiency": 0.05,
    "home_consumption": 0.05,
    "subsidy_scale": 0.05,
}
SMOOTH_OVER_STEPS = 40.0
REMEMBERED = 200
CONSULTED = 30
# How far a step's lesson is doubted, for each squared step from where it was learnt.
DOUBT = 3e-3
OWN_DOUBT = 1e-5


class Lessons(NamedTuple):
    """Steps taken, and by how much the residual fell with each; one to a row."""

    steps: Array
    falls: Array
    doubts: Array


class Neighbour(NamedTuple):
    position: Array
    solution: Array
    lessons: Lessons


def no_lessons(size: int) -> Lessons:
    return Lessons(np.empty((0, size)), np.empty((0, size)), np.empty(0))


def with_lesson(lessons: Lessons, step: Array, fall: Array) -> Lessons:
    return Lessons(
        np.vstack([lessons.steps, step]),
        np.vstack([lessons.falls, fall]),
        np.append(lessons.doubts, OWN_DOUBT),
    )


class Neighbourhood:
    """The latest transitions solved with one steady state and one date for the vaccine."""

    def __init__(self) -> None:
        self.solved: deque[Neighbour] = deque(maxlen=REMEMBERED)

    def remember(self, parameters: Parameters, solution: Array, lessons: Lessons) -> None:
        self.solved.append(Neighbour(_position(parameters), solution, lessons))

    def advise(self, parameters: Parameters) -> tuple[Array, Lessons]:
        """A guess and some lessons. There must be at least one neighbour."""
        offsets = np.array([known.position for known in self.solved]) - _position(parameters)
        distances = np.sum(offsets**2, axis=1)
        nearest = np.argsort(distances, kind="stable")[:CONSULTED]
        neighbours = [self.solved[i] for i in nearest]
        weights = kriging_weights(offsets[nearest] / SMOOTH_OVER_STEPS)
        guess = np.einsum("n,ni->i", weights, [known.solution for known in neighbours])
        counts = [known.lessons.doubts.size for known in neighbours]
        return guess, Lessons(
            np.concatenate([known.lessons.steps for known in neighbours]),
            np.concatenate([known.lessons.falls for known in neighbours]),
            np.repeat(OWN_DOUBT + DOUBT * distances[nearest], counts),
        )


def _position(parameters: Parameters) -> Array:
    values = parameters._asdict() | {"duration": period_after(parameters.duration)}
    return np.array([values[name] / step for name, step in ONE_STEP.items()])


def kriging_weights(offsets: Array) -> Array:
    """Weights, summing to 1, that predict a smooth function at the origin from its `offsets`."""
    points = np.vstack([offsets, np.zeros_like(offsets[0])])[:, offsets.any(axis=0)]
    apart = np.abs(points[:, None] - points)
    covariance = np.prod((1 + apart) * np.exp(-apart), axis=2)  # Matérn's, of order 3/2
    known = covariance[:-1, :-1] + 1e-9 * np.eye(len(offsets))
    weights = solve_positive_definite(known.copy(), covariance[-1, :-1].copy())
    level = solve_positive_definite(known, np.ones(len(offsets)))
    return np.asarray(weights + level * (1 - weights.sum()) / level.sum())


def informed_step(lessons: Lessons, residual: Array, importance: Array) -> Array:
    """Repeat past steps to remove what they can of `residual`, and iterate plainly on the rest."""
    weights = ridge_fit(lessons.falls * importance, residual * importance, lessons.doubts)
    return np.asarray(residual + np.einsum("n,ni->i", weights, lessons.steps - lessons.falls))


# LAPACK would start threads for these small systems, and its rounding depends on their number.
@sweep.kernel(fastmath={"reassoc", "contract"})
def ridge_fit(rows: Array, target: Array, doubts: Array) -> Array:
    """The mix of `rows` nearest to `target`, with each weight shrunk according to its doubt."""
    count, size = rows.shape
    gram, overlap = np.empty((count, count)), np.empty(count)
    for a in range(count):
        for b in range(a + 1):
            total = 0.0
            for i in range(size):
                total += rows[a, i] * rows[b, i]
            gram[a, b] = total
        gram[a, a] = gram[a, a] * (1 + doubts[a]) + 1e-100
        total = 0.0
        for i in range(size):
            total += rows[a, i] * target[i]
        overlap[a] = total
    return solve_positive_definite(gram, overlap)


@sweep.kernel(fastmath={"reassoc", "contract"})
def solve_positive_definite(lower: Array, vector: Array) -> Array:
    """Cholesky's method, in place, on the lower triangle."""
    for a in range(vector.size):
        for b in range(a + 1):
            rest = lower[a, b]
            for i in range(b):
                rest -= lower[a, i] * lower[b, i]
            lower[a, b] = np.sqrt(rest) if a == b else rest / lower[b, b]
        for i in range(a):
            vector[a] -= lower[a, i] * vector[i]
        vector[a] /= lower[a, a]
    for a in range(vector.size - 1, -1, -1):
        vector[a] /= lower[a, a]
        for i in range(a):
            vector[i] -= lower[a, i] * vector[a]
    return vector

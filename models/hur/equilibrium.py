"""Finds the guess that a pass returns unchanged, from neighbours if it can and afresh if not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sweep_models.anderson import mix, new_mixer
from sweep_models.hur.economy import Array
from sweep_models.hur.epidemic import Totals
from sweep_models.hur.parameters import REPORTED_PERIODS
from sweep_models.hur.transition import Transition, importance
from sweep_models.hur.warm_start import (
    Lessons,
    Neighbourhood,
    informed_step,
    no_lessons,
    with_lesson,
)

MOST_WARM_PASSES = 12
# Damping and the most passes to allow it, tried in turn.
COLD_ATTEMPTS = ((1.0, 30), (0.5, 80), (0.2, 300))
ANDERSON_MEMORY = 10
# Earlier steps were taken too far from the solution to say much about it.
LESSONS_KEPT = 5


class Equilibrium(NamedTuple):
    gain: Array  # (kind, wealth): the change in the value of the initially susceptible
    history: Totals
    tax: float
    solution: Array
    lessons: Lessons


class Search:
    """The passes made in one attempt."""

    def __init__(self, transition: Transition, guess: Array, lessons: Lessons) -> None:
        self.transition, self.guess, self.lessons = transition, guess, lessons
        self.inherited = lessons.doubts.size
        self.residual = transition.residual(guess)

    @property
    def error(self) -> float:
        return float(np.abs(importance(self.guess, self.residual) * self.residual).max())

    @property
    def converged(self) -> bool:
        return self.error < self.transition.parameters.tolerance

    def informed_guess(self) -> Array:
        weights = importance(self.guess, self.residual)
        return self.guess + informed_step(self.lessons, self.residual, weights)

    def move_to(self, guess: Array) -> None:
        residual = self.transition.residual(guess)
        step, fall = guess - self.guess, self.residual - residual
        if np.isfinite(fall).all():
            self.lessons = with_lesson(self.lessons, step, fall)
        self.guess, self.residual = guess, residual

    def equilibrium(self) -> Equilibrium:
        transition, history = self.transition, self.transition.history
        if history.size < REPORTED_PERIODS:
            history = transition.simulate(REPORTED_PERIODS)
        own = Lessons(*(part[self.inherited :][-LESSONS_KEPT:].copy() for part in self.lessons))
        # Extrapolation magnifies errors, so neighbours get the benefit of one more step.
        return Equilibrium(transition.gain(), history, transition.tax, self.informed_guess(), own)


@np.errstate(all="ignore")  # a wild guess may overflow; its residual then rules it out
def solve(transition: Transition, neighbourhood: Neighbourhood | None = None) -> Equilibrium:
    if neighbourhood and neighbourhood.solved:
        search = search_warm(transition, neighbourhood)
        if search.converged:
            return search.equilibrium()
    for damping, most_passes in COLD_ATTEMPTS:
        search = search_cold(transition, damping, most_passes)
        if search.converged:
            return search.equilibrium()
    raise RuntimeError(
        f"The transition did not converge: its residual is {search.error:.2g}, "
        f"and the tolerance is {transition.parameters.tolerance:g}."
    )


def search_warm(transition: Transition, neighbourhood: Neighbourhood) -> Search:
    search = Search(transition, *neighbourhood.advise(transition.parameters))
    for _ in range(MOST_WARM_PASSES - 1):
        if search.converged or not np.isfinite(search.error):
            break
        search.move_to(search.informed_guess())
    return search


def search_cold(transition: Transition, damping: float, most_passes: int) -> Search:
    guess = transition.first_guess()
    search = Search(transition, guess.copy(), no_lessons(guess.size))
    mixer = new_mixer(guess.size, ANDERSON_MEMORY)
    for _ in range(most_passes - 1):
        if search.converged:
            break
        mix(mixer, guess, search.residual, damping)
        search.move_to(guess.copy())
    return search

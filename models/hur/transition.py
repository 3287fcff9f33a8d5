"""One pass over the pandemic (Appendix C.2): households plan backward, then live it forward.

An equilibrium is a *guess* that a pass returns unchanged. A guess holds, for each period before
the vaccine, the log of the number infected, then their consumption and then their outside hours
per head relative to the steady state; its last entry is the log of one plus the tax.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import sweep
from sweep_models.hur.economy import INFECTED, KINDS, SUSCEPTIBLE, Array, Economy
from sweep_models.hur.epidemic import (
    TOTALS,
    Disease,
    Population,
    Totals,
    fatality_rate,
    run_forward,
)
from sweep_models.hur.household import (
    FAST,
    VALUE,
    Calendar,
    Plans,
    Scratch,
    blank_calendar,
    blank_plans,
    blank_scratch,
    step_back,
)
from sweep_models.hur.parameters import (
    AGEING,
    DISPOSABLE_HOURS,
    DOLLARS_CONSUMED_A_WEEK,
    INFECTION_EXIT,
    LOCKDOWN_HOURS,
    Parameters,
    period_after,
)
from sweep_models.hur.steady_state import SteadyState

# Added to the number infected before its log is taken: far fewer change nobody's behaviour.
FEW_INFECTED = 1e-3
TYPICAL_PEAK = 0.04
TAX_IMPORTANCE = 3.0


class Workspace(NamedTuple):
    """Megabytes that one transition after another can use."""

    plans: Plans
    scratch: Scratch
    people: Population


def new_workspace(steady: SteadyState, periods: int) -> Workspace:
    economy = steady.economy
    people = Population(
        mass=np.zeros((3, *steady.mass.shape)),
        at_nodes=np.zeros((3, KINDS, economy.savings.size)),
        savers=np.zeros_like(steady.mass),
        newborns=steady.newborns,
        arrival_chain=economy.wage_chain.T.copy(),
    )
    return Workspace(blank_plans(economy, periods), blank_scratch(economy), people)


def value_of_life(steady: SteadyState, vsl: float) -> float:
    """Eq. (18)."""
    discount = steady.economy.discount
    return (vsl * (1 - discount * (1 - AGEING)) / discount + 1) / steady.consumption


def calibrate_disease(steady: SteadyState, parameters: Parameters) -> Disease:
    """Eq. (22), with the economic share of infections split evenly between its two channels."""
    infectiousness = parameters.r0 * INFECTION_EXIT
    each_channel = infectiousness * parameters.economic_transmission / 2
    return Disease(
        by_consumption=each_channel / steady.consumption**2,
        by_work=each_channel / steady.hours**2,
        by_other=infectiousness * (1 - parameters.economic_transmission),
        capacity=parameters.hospital_capacity / 100,
    )


def policy_strength(parameters: Parameters) -> Array:
    """Eqs. (23) and (24), by period: 1 for the policy's duration, and 0 with the vaccine."""
    vaccine = parameters.vaccine_period
    fading = max(vaccine - period_after(parameters.duration), 1)
    return np.minimum((vaccine - np.arange(1.0, vaccine + 1)) / fading, 1) ** 2


def importance(guess: Array, residual: Array) -> Array:
    """Weights that turn a residual into gaps in levels, which are what households feel."""
    periods = guess.size // 3
    log_infected = guess[:periods] + np.maximum(residual[:periods], 0)
    relative_size = np.exp(log_infected) / TYPICAL_PEAK
    return np.concatenate([relative_size, relative_size, relative_size, [TAX_IMPORTANCE]])


class Transition:
    """A pandemic under one policy. `values` and `history` are those of the latest pass."""

    def __init__(
        self, steady: SteadyState, parameters: Parameters, workspace: Workspace | None = None
    ) -> None:
        self.steady, self.parameters = steady, parameters
        self.workspace = workspace or new_workspace(steady, parameters.vaccine_period)
        self.disease = calibrate_disease(steady, parameters)
        self.strength = policy_strength(parameters)
        self.calendar = self._announce()
        self.discounted_strength = self.strength / steady.economy.gross_return ** np.arange(
            self.strength.size
        )
        self.final_values = steady.values.copy()
        self.final_values[VALUE] += value_of_life(steady, parameters.vsl) * steady.lifetime[:, None]
        self.values = np.zeros((2, 3, *steady.mass.shape))
        self.history: Totals = None
        self.tax = 0.0
        self.passes = 0

    def first_guess(self) -> Array:
        """No tax, and infections that stay as they start, among people who carry on as before."""
        before_vaccine = self.calendar.size - 1
        infected = np.log(self.parameters.initial_infected / 100 + FEW_INFECTED)
        return np.append(np.repeat([infected, 1.0, 0.5], before_vaccine), 0.0)

    def residual(self, guess: Array) -> Array:
        """What a pass makes of `guess`, less `guess`."""
        self.passes += 1
        self._expect(guess)
        self.values[:] = self.final_values[:, None]
        plans, scratch, _ = self.workspace
        plan_backward(self.steady.economy, self.disease, self.calendar, self.values, plans, scratch)
        self.history = self.simulate(self.calendar.size)
        return self._realised() - guess

    def gain(self) -> Array:
        """What the pandemic and the policy add to the value of the initially susceptible."""
        return np.asarray(self.values[VALUE, SUSCEPTIBLE] - self.final_values[VALUE])

    def simulate(self, periods: int) -> Totals:
        plans, _, people = self.workspace
        infected = self.parameters.initial_infected / 100
        people.mass[:] = 0.0
        people.mass[SUSCEPTIBLE] = (1 - infected) * self.steady.mass
        people.mass[INFECTED] = infected * self.steady.mass
        history = np.zeros(periods, TOTALS)
        run_forward(self.steady.economy, self.disease, self.calendar, plans, people, history)
        return history

    def _announce(self) -> Calendar:
        """Everything about the periods that is known without solving."""
        steady, parameters = self.steady, self.parameters
        calendar = blank_calendar(self.strength.size)
        consumptions = parameters.subsidy * parameters.subsidy_scale / DOLLARS_CONSUMED_A_WEEK
        calendar["subsidy"] = consumptions * steady.consumption * self.strength
        calendar["threshold"] = parameters.threshold / DISPOSABLE_HOURS
        if parameters.lockdown:
            calendar["outside_cap"] = 1 - (1 - LOCKDOWN_HOURS) * self.strength
        calendar["home_worth"] = parameters.home_consumption
        calendar["infection_exit"][:-1] = INFECTION_EXIT
        calendar["infected_efficiency"] = parameters.infected_efficiency
        alive = value_of_life(steady, parameters.vsl)
        loss = parameters.infected_utility_loss * (alive - 1 / steady.consumption)
        calendar["flow_value"], calendar["infected_flow_value"] = alive, alive - loss
        return calendar

    def _expect(self, guess: Array) -> None:
        log_infected, spending, hours = guess[:-1].reshape(3, -1)
        infected = np.maximum(np.exp(np.minimum(log_infected, 1)) - FEW_INFECTED, 0)
        disease, steady, before_vaccine = self.disease, self.steady, self.calendar[:-1]
        before_vaccine["infected"] = infected
        before_vaccine["background_risk"] = disease.by_other * infected
        before_vaccine["consumption_risk"] = (
            disease.by_consumption * steady.consumption * np.maximum(spending, 0) * infected
        )
        before_vaccine["work_risk"] = (
            disease.by_work * steady.hours * np.maximum(hours, 0) * infected
        )
        self.tax = float(np.expm1(max(guess[-1], 0))) if self.parameters.subsidy else 0.0
        self.calendar["consumption_tax"] = self.tax * self.strength
        if self.parameters.labour_tax:
            self.calendar["labour_tax"] = self.calendar["consumption_tax"]

    def _realised(self) -> Array:
        history, steady = self.history, self.steady
        tax_base = history["spending"] + self.parameters.labour_tax * history["earnings"]
        outlay = self.calendar["subsidy"][0] * (self.discounted_strength @ history["claims"])
        balancing_tax = outlay / (self.discounted_strength @ tax_base)  # eq. (29)
        before_vaccine = history[:-1]
        heads = np.maximum(before_vaccine["infected"], 1e-300)
        return np.concatenate(
            [
                np.log(before_vaccine["infected"] + FEW_INFECTED),
                before_vaccine["infected_spending"] / heads / steady.consumption,
                before_vaccine["infected_outside_hours"] / heads / steady.hours,
                [np.log1p(balancing_tax)],
            ]
        )


@sweep.kernel(**FAST)
def plan_backward(
    economy: Economy,
    disease: Disease,
    calendar: Calendar,
    values: Array,
    plans: Plans,
    scratch: Scratch,
) -> None:
    """Turn the `values` after the vaccine into those of the first period."""
    for t in range(calendar.size - 1, -1, -1):
        now = calendar[t]
        if t < calendar.size - 1:
            for kind in range(KINDS):
                now.fatality[kind] = fatality_rate(kind, now.infected, disease.capacity)
        step_back(economy, now, values, plans, t, scratch, SUSCEPTIBLE)

"""Mitigation, work, transfers and flow utility (Sections 2.2 and 3, Appendix B)."""

import math
from typing import NamedTuple

from sweep_models.glover.layout import Health, People, Plan, inlined
from sweep_models.glover.parameters import BED_COST, FEVER_LOSS
from sweep_models.vector_math import exp


class Economy(NamedTuple):
    """A worker makes one unit, so `output` is also the number at work."""

    mitigation: float
    basic_workers: float
    luxury_workers: float
    output: float
    worker_consumption: float
    nonworker_consumption: float


@inlined
def mitigation_on(day: float, plan: Plan) -> float:
    """Eq. (30), plus one straight piece of a non-parametric path."""
    logistic = plan.mitigation / (1.0 + exp(plan.speed * (plan.days - day)))
    return logistic + (plan.level + plan.slope * day)


@inlined
def able_to_work(group: Health) -> float:
    return group.susceptible + group.asymptomatic + group.recovered


@inlined
def alive(group: Health) -> float:
    return able_to_work(group) + (group.feverish + group.hospitalized)


@inlined
def allocate(people: People, mitigation: float, plan: Plan) -> Economy:
    """Eqs (1)-(3), (27) and (28)."""
    basic_workers = able_to_work(people.basic)
    exempt = plan.antibody_tests * people.luxury.recovered
    luxury_workers = (1.0 - mitigation) * able_to_work(people.luxury) + mitigation * exempt
    output = basic_workers + luxury_workers
    living = alive(people.basic) + alive(people.luxury) + alive(people.old)
    net_output = output - BED_COST * plan.hospital_capacity
    wedge = plan.transfer_cost * (living - output) / output
    # Eq. (27) with the root moved to the denominator, which holds at a transfer cost of 0 too.
    root = math.sqrt(living * living + 2.0 * wedge * (living + output) * net_output)
    nonworker = 2.0 * net_output / (living + root)
    worker = nonworker * (1.0 + wedge * nonworker)
    return Economy(mitigation, basic_workers, luxury_workers, output, worker, nonworker)


@inlined
def flow_utility(
    group: Health, workers: float, log_consumption: tuple[float, float], plan: Plan
) -> float:
    """Appendix B, summed over the group. A day in hospital forfeits the whole value of life."""
    at_work, out_of_work = log_consumption
    healthy_days = able_to_work(group) + (1.0 - FEVER_LOSS) * group.feverish
    consumption = workers * at_work + (alive(group) - workers) * out_of_work
    return consumption + plan.value_of_life * healthy_days

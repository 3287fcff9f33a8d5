"""The best path of mitigation with no functional form imposed (Section 4.3, Appendix C).

The path is linear between knots. One batch shifts each knot up and down in turn, which gives the
gradient for a bounded quasi-Newton search.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from sweep_models.glover.layout import PLAN_ROW, Array
from sweep_models.glover.model import outcomes
from sweep_models.glover.parameters import GROUPS, Parameters, check_bounds
from sweep_models.glover.timeline import follow, plans_of, states_on_12_april
from sweep_models.glover.welfare import reopening

# Weekly for a year, then fortnightly to the paper's 1,000 days. Mitigation is 0 at the last.
KNOT_DAYS = np.r_[0:364:7, 364:990:14, 1000].astype(float)
KNOT_SHIFT = 1e-3
# Tight, because the best paths skirt the kink at hospital capacity, where the integrator's error
# would otherwise swamp the differences.
TOLERANCE = 1e-9
# In percent of consumption, for each unit of mitigation at one knot.
LARGEST_GRADIENT = 1e-3
MOST_ITERATIONS = 500


class OptimalPath(NamedTuple):
    """`mitigation` on each of `days`, and the model's outputs under that path."""

    days: Array
    mitigation: Array
    outputs: dict[str, Array]


def evaluate_paths(paths: Array, economy: Parameters) -> dict[str, Array]:
    """The model's outputs for each row of `paths`, which holds mitigation on `KNOT_DAYS`."""
    values = {name: np.array([value]) for name, value in economy._asdict().items()}
    plans = plans_of(**values | {"mitigation": np.zeros(len(paths))})
    states = states_on_12_april(np.full(len(paths), economy.early_mitigation))
    slopes = np.diff(paths) / np.diff(KNOT_DAYS)
    level, slope = plans[PLAN_ROW["level"]], plans[PLAN_ROW["slope"]]
    for knot, (start, stop) in enumerate(itertools.pairwise(KNOT_DAYS)):
        slope[:] = slopes[:, knot]
        level[:] = paths[:, knot] - slope * start
        follow(states, plans, start, stop, TOLERANCE)
    level[:] = slope[:] = 0.0
    follow(states, plans, KNOT_DAYS[-1], tolerance=TOLERANCE)
    return outcomes(states, plans, reopening(values))


def optimal_path(economy: Parameters, group: str | None = None) -> OptimalPath:
    """The path that is best for `group`, or for a utilitarian planner if there is none.

    The search is local, and starts from the logistic policy in `economy`.
    """
    if group is not None and group not in GROUPS:
        raise ValueError(f"group is {group!r}; give None or one of {', '.join(GROUPS)}.")
    check_bounds(economy._asdict())
    free = len(KNOT_DAYS) - 1
    shifts = KNOT_SHIFT * np.eye(free, free + 1)
    variations = np.vstack([np.zeros(free + 1), shifts, -shifts])

    def loss_and_gradient(knots: Array) -> tuple[float, Array]:
        results = evaluate_paths(np.r_[knots, 0.0] + variations, economy)
        loss = -(results["welfare"] if group is None else results["gain"][:, GROUPS.index(group)])
        raised, lowered = loss[1:].reshape(2, free)
        return loss[0], (raised - lowered) / (2 * KNOT_SHIFT)

    found = minimize(
        loss_and_gradient,
        economy.mitigation * expit(economy.speed * (KNOT_DAYS[:-1] - economy.days)),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0.0, 1.0),
        options={"gtol": LARGEST_GRADIENT / 10, "ftol": 0.0, "maxiter": MOST_ITERATIONS},
    )
    residual = np.abs(np.clip(found.x - found.jac, 0.0, 1.0) - found.x).max()
    if not residual <= LARGEST_GRADIENT:
        raise ArithmeticError(f"The search for a path stopped at a gradient of {residual:.2g}.")
    path = np.r_[found.x, 0.0]
    results = evaluate_paths(path[None], economy)
    return OptimalPath(KNOT_DAYS.copy(), path, {name: value[0] for name, value in results.items()})

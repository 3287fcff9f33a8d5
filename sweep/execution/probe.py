"""Learns a model's outputs and cost from a short sample of the grid."""

from __future__ import annotations

import dataclasses
import math
import threading
import time
from dataclasses import dataclass, field

import numpy as np

from sweep.errors import InputError, RunError
from sweep.execution.solvers import Solver
from sweep.execution.solving import Problem, solve
from sweep.grid import Grid, Indices, select
from sweep.messages import assignments, counted, say
from sweep.outputs import OK, Failure, Results, Schema

MOST_SAMPLED = 20_000
MOST_FAILURES = 200
# A point this slow is worth writing to the cube rather than solving again.
WORTH_KEEPING_SECONDS = 0.02


@dataclass
class Sample:
    schema: Schema
    seconds_per_point: float
    share_solved: float
    solved: list[tuple[Indices, Results]] = field(default_factory=list)


def probe(problem: Problem, solver: Solver, budget: float) -> Sample:
    """`budget` is the seconds to spend on timing, after the first point that works."""
    notice = threading.Timer(5, say, ["Solving a few points to learn the outputs and the cost."])
    notice.daemon = True
    notice.start()
    try:
        return _probe(problem, solver, budget)
    finally:
        notice.cancel()


def _probe(problem: Problem, solver: Solver, budget: float) -> Sample:
    points, share_solved = _spread(problem.grid)
    used, results, seconds = _first_success(problem, solver, points)
    schema = problem.request.schema or solver.call("discovered_schema")
    request = dataclasses.replace(problem.request, schema=schema)
    sample = Sample(schema, seconds, share_solved, [(select(points, [used - 1]), results)])
    # The first call may have been compiling, so time others unless that would be dear.
    size, budget = 1, budget if seconds < 60 else 0
    while budget > 0 and used < len(points[0]):
        batch = select(points, slice(used, used + size))
        size = len(batch[0])
        results = Results.pending(size, schema)
        timed = dataclasses.replace(problem, request=request, seconds_per_point=seconds)
        spent = solve(timed, solver, batch, np.arange(size), results)
        if (results.status == OK).any():
            seconds = spent / size
            sample.solved.append((batch, results))
        elif any(not failure.origin for failure in results.failures.values()):
            break  # crashes and time limits are dear, and say nothing of the cost
        used, size, budget = used + size, size * 4, budget - spent
    sample.seconds_per_point = max(seconds, 1e-9)
    if seconds < WORTH_KEEPING_SECONDS or problem.model.warm_start:
        sample.solved = []
    return sample


def _first_success(problem: Problem, solver: Solver, points: Indices) -> tuple[int, Results, float]:
    failures: list[Failure] = []
    started = time.monotonic()
    for index in range(min(len(points[0]), MOST_FAILURES)):
        results = Results.pending(1, problem.request.schema or {})
        seconds = solve(problem, solver, select(points, [index]), np.arange(1), results)
        if results.status[0] == OK:
            return index + 1, results, seconds
        failures.append(results.failures[0])
        if len(failures) >= 10 and time.monotonic() - started > 30:
            break
    first = failures[0]
    if all(failure.error.startswith("OutputError: ") for failure in failures):
        raise InputError(first.error.removeprefix("OutputError: "))
    point = assignments(problem.grid.point([positions[0] for positions in points]))
    raise RunError(
        f"Stopped early: the model failed at all {counted(len(failures), 'point')} tried, spread "
        f"over the grid. At {point}:\n{first.traceback.rstrip() or first.error}"
    )


def _spread(grid: Grid) -> tuple[Indices, float]:
    """Points that are not skipped, any first few of which span the grid, and their share of it."""
    stride = round(grid.size * (math.sqrt(5) - 1) / 2)
    while math.gcd(stride, grid.size) != 1:
        stride += 1
    for start in range(0, min(grid.size, 10**7), MOST_SAMPLED):
        numbers = np.arange(start, min(start + MOST_SAMPLED, grid.size)) * stride % grid.size
        points = np.unravel_index(numbers, grid.shape)
        points = select(points, ~grid.skipped(points))
        if len(points[0]):
            return points, len(points[0]) / (start + len(numbers))
    raise InputError(f"skip: {grid.skip} leaves no point to solve.")

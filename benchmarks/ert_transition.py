"""The cost of an ERT solve, and the effect of doubling its horizon, over the bundled studies.

python benchmarks/ert_transition.py
"""

from __future__ import annotations

import functools
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

import sweep
from sweep_models.ert.model import calibrate, equilibrium
from sweep_models.ert.outcomes import OUTPUTS, outcomes
from sweep_models.ert.parameters import Parameters

# The bundled studies have sticky wages. Every so many points are also solved with flexible ones.
FLEXIBLE_EVERY = 10

calibration = functools.cache(calibrate)


def run_study(name: str) -> list[Parameters]:
    with tempfile.TemporaryDirectory() as folder:
        cube = sweep.run(name, out=Path(folder, "cube.zarr"), workers=1)
        print(f"{name}: {int((cube.status == 1).sum()):,} of {cube.status.size:,} points converge")
        axes = {str(axis): cube[axis].values.tolist() for axis in cube.status.dims}
    return [
        Parameters(**dict(zip(axes, point, strict=True)))
        for point in itertools.product(*axes.values())
    ]


def measure(title: str, points: list[Parameters]) -> None:
    rows = []
    for point in [points[0], *points]:
        setup = calibration(point.high_income_share, point.subsistence, point.attack_rate)
        start = time.process_time()
        solution = equilibrium(setup, point)
        results = outcomes(solution, point, OUTPUTS)
        milliseconds = 1000 * (time.process_time() - start)
        weeks = len(solution.transition.path)
        doubled = outcomes(equilibrium(setup, point, 2 * weeks), point, OUTPUTS)
        change = max(np.abs(doubled[name] - results[name]).max() for name in OUTPUTS)
        rows.append((milliseconds, solution.transition.passes, weeks, change))
    # The first solve may have compiled.
    cost, passes, horizons, changes = np.array(rows[1:]).T
    print(f"  {title}, {len(points):,} points")
    print(f"    CPU per solve   mean {cost.mean():.2f} ms, median {np.median(cost):.2f} ms")
    print(f"    passes          mean {passes.mean():.1f}, most {passes.max():.0f}")
    print(f"    horizon         median {np.median(horizons):.0f} weeks, most {horizons.max():.0f}")
    print(f"    horizon doubled largest change in any output or path {changes.max():.1e}")


if __name__ == "__main__":
    for study in ("ert", "ert-inequality"):
        policies = run_study(study)
        measure("sticky wages", policies)
        sample = policies[::FLEXIBLE_EVERY]
        measure("flexible wages", [point._replace(flexible_wages=True) for point in sample])

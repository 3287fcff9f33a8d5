"""The cost of the KMV model's set-up and of a transition, and the effect of a finer grid.

python benchmarks/kmv_transition.py
"""

from __future__ import annotations

import resource
import time

import numpy as np

from sweep_models.kmv import grids, model
from sweep_models.kmv.parameters import Parameters
from sweep_models.kmv.steady_state import Finance, calibrate

NO_LOCKDOWN = {"workplace_lockdown": 0.0, "social_lockdown": 0.0}
POLICIES = [
    {},
    {"exempt_regular_sector": True},
    NO_LOCKDOWN | {"social_tax": 0.3},
    NO_LOCKDOWN | {"workplace_tax": 0.3},
]
SAMPLE = [
    Parameters(lockdown_months=months, cares=cares, **policy)
    for policy in POLICIES
    for cares in (False, True)
    for months in (2, 11, 20)
]
COMPARED = [Parameters(lockdown_months=0), Parameters(cares=True), Parameters(lockdown_months=12)]
STORED = [name for name, output in model.OUTPUTS.items() if not output.on_request]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def run(parameters: Parameters) -> dict:
    transition = model.solve(parameters)
    return model.outcomes(transition, STORED) | {"passes": transition.passes}


def measure(resolution: str, points: list[Parameters]) -> None:
    default, grid = Parameters(), grids.RESOLUTIONS[resolution]
    finance = Finance(*(getattr(default, name) for name in Finance._fields))
    steady, calibration = timed(calibrate, grid, finance)
    _, jacobian = timed(model.set_up, resolution, *finance, default.vaccine_month)
    runs = [timed(run, point._replace(resolution=resolution)) for point in points]
    seconds = np.array([cost for _, cost in runs])
    passes = np.array([results["passes"] for results, _ in runs])
    error = max(results["market_error"] for results, _ in runs)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"{resolution} grid, {steady.mass.size:,} states, {len(points)} transitions")
    print(f"  set-up          steady state {calibration:.1f} s, Jacobian {jacobian:.1f} s of CPU")
    print(f"  transition      mean {seconds.mean():.2f} s, most {seconds.max():.2f} s of CPU")
    print(f"  passes          mean {passes.mean():.1f}, most {passes.max()}")
    print(f"  market error    most {error:.1e}")
    print(f"  peak memory     {megabytes:.0f} MB")


def compare_grids() -> None:
    pairs = [(run(point), run(point._replace(resolution="fine"))) for point in COMPARED]
    print("largest change from the standard to the fine grid")
    for name in STORED:
        change = max(np.max(abs(fine[name] - standard[name])) for standard, fine in pairs)
        print(f"  {name:32}{change:.3f} {model.OUTPUTS[name].units}")


if __name__ == "__main__":
    _, first = timed(run, Parameters(resolution="coarse"))
    print(f"first call, with any compilation and the coarse set-up: {first:.1f} s of CPU")
    measure("standard", SAMPLE)
    measure("fine", COMPARED)
    compare_grids()

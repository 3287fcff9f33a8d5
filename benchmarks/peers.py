"""The cost per point of a trivial function under sweep and its peers: one core, results on disk.

Start-up is the time for 16 points, and is subtracted. The tools take turns and each figure is the
fastest of its rounds, so that a noisy machine slows them alike.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

ROUNDS = 12
# Values on each of four axes: 32 is 1,048,576 points. The slow tools get fewer.
SIDES = {"xyzpy": 32, "sweep": 32, "sweep batch": 32, "pipefunc": 12, "psweep": 16}


def trivial(a, b, c, d):
    return a + b * c - d


def run(tool, side, place):
    grid = {name: np.arange(side) / side for name in "abcd"}
    if tool.startswith("sweep"):
        import sweep

        def simulate(a, b, c, d):
            return {"y": a + b * c - d}

        model = sweep.batch(simulate) if tool == "sweep batch" else simulate
        sweep.run(model, place, grid=grid, workers=1, progress=False)
    elif tool == "xyzpy":
        import xyzpy

        results = xyzpy.Runner(trivial, var_names="y").run_combos(grid, verbosity=0)
        results.to_netcdf(place, engine="h5netcdf")
    elif tool == "pipefunc":
        from pipefunc import PipeFunc, Pipeline

        step = PipeFunc(trivial, "y", mapspec="a[i], b[j], c[k], d[l] -> y[i, j, k, l]")
        Pipeline([step]).map(grid, run_folder=place, parallel=False, show_progress=False)
    else:
        import psweep

        points = psweep.pgrid([psweep.plist(name, values) for name, values in grid.items()])
        psweep.run(lambda p: {"y": trivial(p["a"], p["b"], p["c"], p["d"])}, points, calc_dir=place)


def timed(tool, side):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run(tool, side, str(Path(folder, "results")))
        return time.perf_counter() - started


os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
fastest = {(tool, side): np.inf for tool, most in SIDES.items() for side in (2, most)}
for turn in range(ROUNDS):
    for tool, side in fastest:
        if turn < 3 or SIDES[tool] == SIDES["xyzpy"]:
            fastest[tool, side] = min(fastest[tool, side], timed(tool, side))

costs = {tool: (fastest[tool, n] - fastest[tool, 2]) / n**4 for tool, n in SIDES.items()}
print(f"{'tool':<12} {'points':>10} {'µs a point':>11} {'of xyzpy':>9} {'start-up':>9}")
for tool, cost in costs.items():
    print(
        f"{tool:<12} {SIDES[tool] ** 4:>10,} {cost * 1e6:>11.3f} {cost / costs['xyzpy']:>9.3f} "
        f"{fastest[tool, 2]:>8.2f}s"
    )

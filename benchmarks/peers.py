"""The cost per point of a trivial function under sweep and its peers: one core, results on disk.

Each tool runs a tiny grid first, in the same process, which leaves start-up out of its time.
"""

import sys
import tempfile
import time

from _timing import measure

# Values on each of four axes: 32 is 1,048,576 points. The slow tools get fewer.
SIDES = {"xyzpy": 32, "sweep": 32, "sweep batch": 32, "pipefunc": 12, "psweep": 16}


def trivial(a, b, c, d):
    return a + b * c - d


def run(tool, side, place):
    import numpy as np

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


def seconds_per_point(tool):
    def timed(side, place):
        started = time.perf_counter()
        run(tool, side, place)
        return time.perf_counter() - started

    timed(2, "imports")
    start_up = min(timed(2, f"tiny-{i}") for i in range(3))
    whole = min(timed(SIDES[tool], f"whole-{i}") for i in range(3))
    return (whole - start_up) / SIDES[tool] ** 4, start_up


if len(sys.argv) > 1:
    print(*seconds_per_point(sys.argv[1]))
else:
    print(
        f"{'tool':<12} {'points':>10} {'µs a point':>11} {'of xyzpy':>9} {'start-up':>9} {'MB':>5}"
    )
    costs = {}
    for tool, side in SIDES.items():
        with tempfile.TemporaryDirectory() as folder:
            result = measure([sys.executable, __file__, tool], folder, one_core=True)
        costs[tool], start_up = map(float, result.output.split()[-2:])
        print(
            f"{tool:<12} {side**4:>10,} {costs[tool] * 1e6:>11.3f} "
            f"{costs[tool] / costs['xyzpy']:>9.3f} {start_up:>8.2f}s {result.total_megabytes:>5.0f}"
        )

"""Time, memory and files from 1e7 to 1e8 points. Needs 2 GB of temporary disk."""

import tempfile
from pathlib import Path

from _timing import SWEEP, measure

MODEL = """
import sweep

@sweep.batch
def simulate(a, b, c, d):
    return {"cost": a + b * c + d, "harm": (1 - a) ** 2 + (b - 0.5) ** 2 + c * d}
"""
COMMANDS = {
    "run": ["run", "study.toml", "-o", "cube.zarr", "--overwrite"],
    "frontier": ["frontier", "cube.zarr", "--min", "cost", "--min", "harm", "--csv"],
    "best": ["best", "cube.zarr", "--min", "harm", "--where", "cost < 0.5", "--csv"],
    "status": ["status", "cube.zarr"],
}

results = {}
for first_axis in (1, 10, 100):  # the first only warms caches
    with tempfile.TemporaryDirectory() as folder:
        counts = dict(zip("abcd", (max(first_axis, 2), 100, 100, 100), strict=True))
        axes = [f"{name} = {{ start = 0.01, stop = 1, count = {n} }}" for name, n in counts.items()]
        Path(folder, "model.py").write_text(MODEL)
        Path(folder, "study.toml").write_text(
            "\n".join(['model = "model.py:simulate"', "[grid]", *axes])
        )
        results[first_axis] = {n: measure([*SWEEP, *c], folder) for n, c in COMMANDS.items()}
        files = sum(1 for _ in Path(folder, "cube.zarr").rglob("*"))

print(f"{'':<9} {'1e7 points':>18} {'1e8 points':>18}  growth (MB: the largest process)")
for name in COMMANDS:
    small, large = results[10][name], results[100][name]
    cells = [f"{r.seconds:7.2f} s {r.largest_megabytes:5.0f} MB" for r in (small, large)]
    print(f"{name:<9} {cells[0]} {cells[1]}  {large.seconds / small.seconds:5.1f}")
print(f"{files:,} files and folders at 1e8 points")

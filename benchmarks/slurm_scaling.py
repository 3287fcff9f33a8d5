"""Two workers against one, and how many blocks a second the controller sustains.

Runs on the private Slurm of scripts/local-slurm.sh. Rates come from the times at which blocks
were written, over the middle of each run, which leaves start-up out.
"""

import os
import sys
import tempfile
from pathlib import Path

from _timing import SWEEP, measure

MODEL = """
import time, sweep

declared = sweep.model(outputs={"y": sweep.Output()}, block_points=1, cost=1)

@declared
def compute(x):
    return {"y": sum(i * i for i in range(15_000_000))}

@declared
def sleep(x):
    time.sleep(0.1)
    return {"y": x}
"""


def blocks_per_second(function, blocks, jobs, cores):
    """Also returns the controller's CPU seconds per block."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        study = (
            f'model = "model.py:{function}"\ngrid.x = {{ start = 1, stop = {blocks}, step = 1 }}'
        )
        Path(folder, "study.toml").write_text(study)
        Path(folder, "c.toml").write_text(f'cores = {cores}\nmax_jobs = {jobs}\nhost = "127.0.0.1"')
        run = measure([*SWEEP, "run", "study.toml", "--cluster", "c.toml"], folder)
        times = sorted(f.stat().st_mtime for f in Path(folder, "study.zarr/status").glob("c.*"))
    middle = times[blocks // 4 : -blocks // 8]
    return (len(middle) - 1) / (middle[-1] - middle[0]), run.cpu_seconds / blocks


if "SWEEP_TEST_SLURM" not in os.environ:
    script = Path(__file__).parents[1] / "scripts/local-slurm.sh"
    os.execv(script, [script, sys.executable, __file__])

one, two = (blocks_per_second("compute", 48 * jobs, jobs, cores=1)[0] for jobs in (1, 2))
print(f"one worker {one:.2f} blocks/s, two {two:.2f}: {two / (2 * one):.1%} of twice one")
rate, cpu = blocks_per_second("sleep", 6000, jobs=4, cores=8)
print(f"32 solvers that sleep 0.1 s (at most 320 blocks/s): {rate:.0f} blocks/s")
print(f"the controller used {cpu * 1000:.1f} ms of CPU a block")

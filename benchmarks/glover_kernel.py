"""CPU time per policy of the Glover model, against the same integrator in scalar Numba.

The scalar version is the model's own source, compiled again with one lane and the C library's
`exp` and `log`. So it takes the same steps.
"""

import math
import time
from types import FunctionType
from typing import Any
from unittest import mock

import numba
import numpy as np
from numba.extending import is_jitted

from sweep_models.glover import integrator, simulate, timeline
from sweep_models.glover.layout import STATE_ROWS

SCALAR = {"LANES": 1, "TILE": STATE_ROWS, "exp": math.exp, "log": math.log}
POLICIES = 16_384
ROUNDS = 3


def in_scalar(kernel: Any, compiled: dict[Any, Any]) -> Any:
    if kernel not in compiled:
        source = kernel.py_func
        names = source.__globals__ | SCALAR
        for name in source.__code__.co_names:
            if is_jitted(names.get(name)):
                names[name] = in_scalar(names[name], compiled)
        compiled[kernel] = numba.jit(**kernel.targetoptions)(FunctionType(source.__code__, names))
    return compiled[kernel]


def workloads() -> dict[str, dict[str, Any]]:
    speed, mitigation, days = np.meshgrid(
        -np.geomspace(0.008, 0.5, 8), np.linspace(0, 1, 64), np.linspace(0, 360, 32), indexing="ij"
    )
    grid = {"speed": speed.ravel(), "mitigation": mitigation.ravel(), "days": days.ravel()}
    order = np.random.default_rng(0).permutation(POLICIES)
    return {"grid": grid, "shuffled": {name: values[order] for name, values in grid.items()}}


def main() -> None:
    kernels = {"vector": integrator.advance, "scalar": in_scalar(integrator.advance, {})}
    for workload, policies in workloads().items():
        fastest = dict.fromkeys(kernels, math.inf)
        gains = {}
        for _ in range(ROUNDS):
            for name, kernel in kernels.items():
                with mock.patch.object(timeline, "advance", kernel):
                    simulate()
                    start = time.process_time()
                    gains[name] = simulate(**policies)["gain"]
                    fastest[name] = min(fastest[name], time.process_time() - start)
        vector, scalar = (1e6 * fastest[name] / POLICIES for name in kernels)
        print(
            f"{workload}: {vector:.1f} µs per policy, scalar {scalar:.1f} µs, "
            f"{scalar / vector:.1f} times faster; gains differ by at most "
            f"{np.abs(gains['vector'] - gains['scalar']).max():.0e} points"
        )


if __name__ == "__main__":
    main()

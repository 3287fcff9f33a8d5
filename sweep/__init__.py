"""Parameter sweeps from a laptop to a SLURM cluster."""

from sweep.api import open, run
from sweep.contract import Output, Parameter, batch, model
from sweep.errors import InputError, RunError
from sweep.kernels import kernel

__all__ = [
    "InputError",
    "Output",
    "Parameter",
    "RunError",
    "batch",
    "kernel",
    "model",
    "open",
    "run",
]

"""The program of a solver process: load a model, then answer calls from the pipe."""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from sweep.errors import InputError, RunError
from sweep.execution.evaluator import Evaluator
from sweep.kernels import numba_cache
from sweep.model_code.reference import load_model

_SET_PARENT_DEATH_SIGNAL = 1


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    faulthandler.enable()
    sys.dont_write_bytecode = True  # bytecode can miss an edit made within the same second
    with contextlib.suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv.pop())))


def _serve(pipe: Connection) -> None:
    reference = pipe.recv()
    with numba_cache(reference.fingerprint):
        try:
            evaluator = Evaluator(load_model(reference))
        except (InputError, RunError) as error:
            pipe.recv()
            pipe.send(("error", error))
            return
        _report_compiling(lambda compiling: pipe.send(("compiling", compiling)))
        while True:
            method, arguments = pipe.recv()
            try:
                reply = "result", getattr(evaluator, method)(*arguments)
            except InputError as error:
                reply = "error", error
            sys.stdout.flush()
            pipe.send(reply)


def _report_compiling(report: Callable[[bool], None]) -> None:
    """Compiling must not count towards a point's time limit."""
    if "numba" not in sys.modules:
        return
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                report(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                report(False)

    event.register("numba:compiler_lock", Listener())

"""Numba compilation with a cache that can be trusted on a cluster.

Numba's own cache misses edits to a callee in another file, raises when it has nowhere to write,
and does not lock its index.
"""

from __future__ import annotations

import contextlib
import contextvars
import fcntl
import functools
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast, overload

from sweep.model_code.sources import digest, source_digests

F = TypeVar("F", bound=Callable[..., Any])

# Read once, because `numba_cache` changes the variable.
_CHOSEN_ROOT = os.environ.get("SWEEP_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
_data_digest = contextvars.ContextVar("data_digest", default="")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, without the GIL, with NumPy's division by zero, and safely cached.

    `options` go to `numba.njit`.
    """
    if function is None:
        return functools.partial(_compile, options=options)
    return _compile(function, options)


def _compile(function: F, options: dict[str, Any]) -> F:
    import numba

    options = {"nogil": True, "error_model": "numpy", **options}
    module = sys.modules.get(function.__module__)
    file = Path(function.__code__.co_filename)
    if not (
        options.pop("cache", True) and module and module.__name__ != "__main__" and file.is_file()
    ):
        return cast(F, numba.njit(**options)(function))
    with numba_cache(
        _code_digest(module, file, file.stat().st_mtime_ns) + _data_digest.get()
    ) as folder:
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    if folder and hasattr(dispatcher, "_cache"):
        _guard(dispatcher._cache, folder / "lock")
    return cast(F, dispatcher)


@functools.cache
def _code_digest(module: ModuleType, file: Path, _modified: int) -> str:
    return digest(source_digests(module.__name__, file))


def _guard(cache: Any, lock: Path) -> None:
    """Let one process at a time use the cache's index; a cache that fails only costs time."""

    def guarded(action: Callable[..., Any]) -> Callable[..., Any]:
        def act(*args: Any) -> Any:
            with contextlib.suppress(OSError, EOFError), lock.open("a") as handle:
                fcntl.flock(handle, fcntl.LOCK_EX)
                return action(*args)

        return act

    cache.load_overload = guarded(cache.load_overload)
    cache.save_overload = guarded(cache.save_overload)


@contextlib.contextmanager
def model_cache(fingerprint: str, data_digest: str) -> Iterator[None]:
    """While a model loads. Numba freezes globals, so data that was read into them keys kernels."""
    token = _data_digest.set(data_digest)
    try:
        with numba_cache(fingerprint):
            yield
    finally:
        _data_digest.reset(token)


@contextlib.contextmanager
def numba_cache(code_digest: str) -> Iterator[Path | None]:
    """Cache the functions defined meanwhile in a folder for this code and this kind of CPU."""
    root = cache_root()
    folder = root and root / digest({"code": code_digest, "cpu": _cpu_identity()})
    try:
        if folder:
            folder.mkdir(exist_ok=True)
    except OSError:
        folder = None
    before = os.environ.get("NUMBA_CACHE_DIR")
    _point_numba_at(str(folder) if folder else before)
    try:
        yield folder
    finally:
        _point_numba_at(before)


def _point_numba_at(folder: str | None) -> None:
    if folder is None:
        os.environ.pop("NUMBA_CACHE_DIR", None)
    else:
        os.environ["NUMBA_CACHE_DIR"] = folder
    if numba := sys.modules.get("numba"):
        numba.config.CACHE_DIR = folder or ""


@functools.cache
def cache_root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    candidates = [Path(base, "policy-sweep") for base in (_CHOSEN_ROOT, home) if base]
    for root in [*candidates, Path(tempfile.gettempdir(), f"policy-sweep-{os.getuid()}")]:
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so a folder that another user owns is not used.
            if root.lstat().st_uid == os.getuid() and os.access(root, os.W_OK):
                return root.absolute()
    return None


@functools.cache
def _cpu_identity() -> str:
    features = ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    target = [os.environ.get(f"NUMBA_CPU_{name}", "") for name in ("NAME", "FEATURES")]
    return repr([platform.machine(), features, target])

"""One run per cube at a time.

File locks are not shared between hosts on every cluster file system, and hosts' clocks differ. So
a claim is a file that its owner keeps changing. Claims are numbered, and the highest one holds.
"""

from __future__ import annotations

import contextlib
import json
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from sweep.cube.folder import CubeFolder
from sweep.errors import InputError
from sweep.messages import say

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 15.0


@contextlib.contextmanager
def claimed(cube: CubeFolder, owner_is_dead: bool = False) -> Iterator[bool]:
    """Hold the cube. Yields whether the claim was taken over from a run that died."""
    earlier = _claims(cube)
    if earlier and not owner_is_dead and (owner := _living_owner(earlier[-1])):
        raise InputError(
            f"{cube.path} is in use by {owner}. Wait for it, or stop it with `sweep cancel`."
        )
    file = cube.own / f"claim.{int(earlier[-1].suffix[1:]) + 1 if earlier else 0}"
    try:
        descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        raise InputError(f"{cube.path} is in use by a run that has just started.") from None
    released = threading.Event()
    identity = {"host": _host(), "pid": os.getpid(), "started": _start_time(os.getpid())}

    def beat(count: int) -> None:
        os.pwrite(descriptor, json.dumps(identity | {"beat": f"{count:012d}"}).encode(), 0)
        os.fsync(descriptor)

    def keep_beating() -> None:
        count = 0
        while not released.wait(BEAT_SECONDS):
            count += 1
            with contextlib.suppress(OSError):
                beat(count)

    heart = threading.Thread(target=keep_beating, daemon=True)
    heart.start()
    try:
        beat(0)
        for stale in earlier:
            stale.unlink(missing_ok=True)
        yield bool(earlier)
    finally:
        released.set()
        heart.join()
        os.close(descriptor)
        with contextlib.suppress(OSError):
            if _read(file).get("pid", os.getpid()) == os.getpid():
                file.unlink()


def current_owner(cube: CubeFolder) -> str | None:
    """Who seems to be running the cube, judged without waiting."""
    for file in _claims(cube)[-1:]:
        claim = _read(file)
        with contextlib.suppress(FileNotFoundError):
            is_fresh = time.time() - file.stat().st_mtime < 4 * SILENCE_SECONDS
            if _is_running(claim) if claim.get("host") == _host() else is_fresh:
                return _describe(claim)
    return None


def _claims(cube: CubeFolder) -> list[Path]:
    files = [file for file in cube.own.glob("claim.*") if file.suffix[1:].isdigit()]
    return sorted(files, key=lambda file: int(file.suffix[1:]))


def _living_owner(file: Path) -> str | None:
    first = _read(file)
    if first.get("host") == _host():
        return _describe(first) if _is_running(first) else None
    say(f"The cube was claimed by {_describe(first)}; waiting to see whether that still runs.")
    deadline = time.monotonic() + SILENCE_SECONDS
    while time.monotonic() < deadline and file.exists():
        time.sleep(BEAT_SECONDS / 4)
        if (latest := _read(file)) and latest != first:
            return _describe(latest)
    return None


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _describe(claim: dict[str, Any]) -> str:
    if not claim:
        return "an unknown process"
    return f"process {claim.get('pid')} on {str(claim.get('host')).split()[0]}"


def _host() -> str:
    """Containers can share a host's name without sharing its process ids."""
    namespace = ""
    with contextlib.suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return f"{os.uname().nodename} {namespace}"


def _start_time(pid: int) -> float | None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time() - psutil.boot_time())
    return None


def _is_running(claim: dict[str, Any]) -> bool:
    try:
        started = _start_time(claim["pid"])
    except psutil.AccessDenied:
        return True
    return started is not None and abs(started - claim["started"]) < 2

"""Finds, before any work starts, a profile that the cluster will not accept."""

from __future__ import annotations

import os
import re
from pathlib import Path

from sweep.errors import InputError
from sweep.slurm import commands
from sweep.slurm.commands import SlurmError
from sweep.slurm.profile import Profile, read_profile, walltime_seconds
from sweep.slurm.run_folder import RunFolder
from sweep.slurm.scripts import JobScript


def checked_profile(path: str | os.PathLike[str], cube: Path, detached: bool = False) -> Profile:
    profile = read_profile(path)
    if "\\" in str(cube):
        raise InputError(f"SLURM cannot write logs beside {cube}, as its path has a backslash.")
    for role in ["worker", "controller"] if detached else ["worker"]:
        try:
            JobScript(role, profile, RunFolder(cube), {}).submit("--test-only")
        except SlurmError as error:
            raise InputError(f"{path}: SLURM rejects the {role} job. {error}") from None
    _check_walltime(path, profile)
    return profile


def _check_walltime(path: str | os.PathLike[str], profile: Profile) -> None:
    """sbatch accepts such a job and leaves it pending for ever. A QOS may lift the limit."""
    if profile.walltime is None or profile.qos or profile.extra_directives:
        return
    limits = dict(line.split() for line in commands.call("sinfo", "-h", "-o", "%P %l").splitlines())
    chosen = [
        (name.rstrip("*"), limit)
        for name, limit in limits.items()
        if (name.rstrip("*") in profile.partition.split(",") if profile.partition else "*" in name)
    ]
    asked = walltime_seconds(profile.walltime) or 0
    if chosen and all(asked > (walltime_seconds(limit) or asked) for _, limit in chosen):
        raise InputError(
            f"{path}: walltime {profile.walltime} is over the time limit of partition "
            f"{chosen[0][0]}, {chosen[0][1]}. Ask for less: jobs that end are replaced."
        )


def most_array_tasks() -> int:
    settings = commands.call("scontrol", "show", "config")
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", settings)
    return min(map(int, limits), default=1000)

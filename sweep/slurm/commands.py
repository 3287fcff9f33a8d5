"""Slurm's own commands. No shell is involved."""

from __future__ import annotations

import os
import re
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sweep.errors import RunError

# Jobs inherit the submitter's variables, and the user's defaults would filter our queries.
_INHERITED = re.compile(r"SLURM_(?!CONF|JWT|CLUSTERS)|SQUEUE_|SCANCEL_|SINFO_")
_PASSING = re.compile("timed out|Unable to contact|temporarily|try again", re.IGNORECASE)
_HOPELESS_REASON = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|"
    r"(Account|QOS)NotAllowed|(QOS|Assoc)Max\w*PerJob\w*|QOSMin\w+|launch.failed.*"
)
_ACTIVE = {"PENDING", "RUNNING", "CONFIGURING", "SUSPENDED", "REQUEUED", "RESIZING"}
TIMEOUT_SECONDS = 60


class SlurmError(RunError):
    @property
    def may_pass(self) -> bool:
        return bool(_PASSING.search(str(self)))


@dataclass(frozen=True)
class Job:
    id: str
    name: str
    state: str
    reason: str

    @property
    def role(self) -> str:
        return self.name.split("-")[1]

    @property
    def is_active(self) -> bool:
        return self.state in _ACTIVE

    def check_can_start(self) -> None:
        if self.state == "PENDING" and _HOPELESS_REASON.fullmatch(self.reason):
            raise RunError(
                f"SLURM will never start job {self.id}: {self.reason}. Check the profile's "
                "walltime, cores, memory and account against the partition's limits."
            )


def call(*command: str, script: str = "", without: Iterable[str] = ()) -> str:
    hidden = set(without)
    environment = {k: v for k, v in os.environ.items() if not (_INHERITED.match(k) or k in hidden)}
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            env=environment,
            timeout=TIMEOUT_SECONDS,
            start_new_session=True,  # Ctrl-C must not lose a job between sbatch and us
        )
    except FileNotFoundError:
        raise SlurmError(
            f"{command[0]} is not on PATH. Run this where SLURM is installed."
        ) from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} timed out.") from None
    if done.returncode:
        raise SlurmError(f"{command[0]} failed: {' '.join(done.stderr.split())}")
    return done.stdout


def jobs_named(names: Iterable[str], ended_too: bool = False) -> list[Job]:
    options = [f"--user={os.getuid()}", f"--name={','.join(names)}", "--format=%i|%j|%T|%r"]
    lines = call("squeue", "--noheader", "--all", *options, *(["--states=all"] * ended_too))
    return [Job(*line.split("|", 3)) for line in lines.splitlines() if line.count("|") >= 3]


def cancel(jobs: Sequence[Job]) -> None:
    """Waiting jobs go first, or they would start in the places of the others."""
    for waiting in (True, False):
        ids = {re.sub(r"_\[.*", "", job.id) for job in jobs if (job.state == "PENDING") == waiting}
        if ids:
            try:
                call("scancel", *sorted(ids))
            except SlurmError as error:
                if not re.search("already complet|Invalid job id", str(error)):
                    raise


def cancel_named(names: Sequence[str], patience: float = 20) -> int:
    """Cancel these jobs, bar the one we run in, and wait for them to leave the queue."""
    deadline, cancelled = time.monotonic() + patience, set()
    while jobs := [job for job in jobs_named(names) if job.id != own_job()]:
        active = [job for job in jobs if job.is_active]
        cancel(active)
        cancelled |= {job.id for job in active}
        if time.monotonic() > deadline:
            break
        time.sleep(0.25 if len(jobs) < 10 else 2)
    return len(cancelled)


def own_job() -> str | None:
    return os.environ.get("SLURM_JOB_ID")

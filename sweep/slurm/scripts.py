"""Job scripts. dask-jobqueue writes the directives; all that follows them is quoted here."""

from __future__ import annotations

import json
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config

from sweep.interrupts import ctrl_c_unchanged
from sweep.slurm import commands
from sweep.slurm.profile import Profile
from sweep.slurm.run_folder import RunFolder

# Importing dask-jobqueue makes Ctrl-C exit with code 0, before any job is cancelled.
with ctrl_c_unchanged():
    from dask_jobqueue.slurm import SLURMJob

CONTROLLER_MEBIBYTES = 4096
_LONG_NAMES = {
    "-p": "--partition", "-A": "--account", "-n": "--ntasks", "-c": "--cpus-per-task",
    "-t": "--time", "-q": "--qos",
}  # fmt: skip
# sbatch lets these variables overrule a script's directives.
_OVERRULING = {
    "--partition": "SBATCH_PARTITION", "--account": "SBATCH_ACCOUNT", "--qos": "SBATCH_QOS",
    "--time": "SBATCH_TIMELIMIT", "--mem": "SBATCH_MEM_PER_NODE",
}  # fmt: skip


@dataclass(frozen=True)
class JobScript:
    """`order` tells `sweep.slurm.node` what to do."""

    role: str
    profile: Profile
    folder: RunFolder
    order: Mapping[str, Any]

    def directives(self) -> list[str]:
        profile, is_controller = self.profile, self.role == "controller"
        memory = profile.mebibytes
        if memory and is_controller:
            memory = min(memory, CONTROLLER_MEBIBYTES)
        # The profile is the whole story, whatever the user's own jobqueue.yaml says.
        unset = dict.fromkeys(["queue", "account", "project", "walltime", "log-directory"])
        with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in unset.items()}):
            job = SLURMJob(
                job_name=self.folder.job_name(self.role),
                queue=profile.partition,
                account=profile.account,
                walltime=profile.walltime,
                cores=profile.cores,
                processes=1,
                memory=f"{memory or 1}MiB",
                job_cpu=1 if is_controller else profile.cores,
                job_mem=f"{memory}M",
                job_extra_directives=[
                    "--no-requeue",
                    *[f"--qos={profile.qos}"] * bool(profile.qos),
                ],
                job_directives_skip=[],
            )
        extra = [*profile.extra_directives, *profile.controller_directives * is_controller]
        # By whole option: dask-jobqueue's own skipping of "-t" would drop --cpus-per-task too.
        skipped = {_option(directive) for directive in [*profile.skip_directives, *extra]}
        if memory is None or "--mem-per-cpu" in skipped:
            skipped.add("--mem")
        usual = [line.removeprefix("#SBATCH ") for line in job.job_header.splitlines()]
        return [directive for directive in usual if _option(directive) not in skipped] + extra

    def text(self) -> str:
        python = shlex.quote(self.profile.python or sys.executable)
        order = shlex.quote(json.dumps(self.order))
        lines = [
            "#!/usr/bin/env bash",
            *(f"#SBATCH {directive}" for directive in self.directives()),
            "",
            f"cd {shlex.quote(str(Path.cwd()))}",
            *self.profile.prologue,
            f"if ! command -v {python} >/dev/null; then",
            f'  echo "There is no Python at" {python} "on $HOSTNAME." >&2',
            "  exit 127",
            "fi",
            f"exec {python} -P -m sweep.slurm.node {self.role} {order}",
        ]
        return "\n".join(lines) + "\n"

    def submit(self, *options: str) -> str:
        """Returns the job's id."""
        log = f"{str(self.folder.path).replace('%', '%%')}/{self.role}-%j.log"
        ours = [f"--job-name={self.folder.job_name(self.role)}", f"--output={log}"]
        overruling = [_OVERRULING.get(_option(directive), "") for directive in self.directives()]
        reply = commands.call(
            "sbatch", "--parsable", *ours, *options, script=self.text(), without=overruling
        )
        # Sites' wrappers may print notices first.
        return str(next(iter(re.findall(r"^(\d+)(?:;.*)?$", reply, re.MULTILINE)), ""))


def _option(directive: str) -> str:
    name = re.split(r"[=\s]", directive)[0] if directive.startswith("--") else directive[:2]
    return _LONG_NAMES.get(name, name)

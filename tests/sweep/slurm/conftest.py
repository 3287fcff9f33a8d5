import subprocess

import pytest

from sweep.slurm.run_folder import RunFolder


class Cluster:
    """The private Slurm, as one project sees it."""

    def __init__(self, project):
        self.project = project
        self.profile()

    def profile(self, **changes):
        keys = {"cores": 1, "max_jobs": 2, "memory": "1GB", "walltime": "10", "host": "127.0.0.1"}
        lines = [f"{key} = {value!r}" for key, value in (keys | changes).items()]
        self.project.write("cluster.toml", "\n".join(lines))

    def jobs(self, *roles, state=None, cube="study.zarr"):
        jobs = RunFolder(self.project.folder / cube).jobs(*roles)
        return [job for job in jobs if state in (None, job.state)]

    def wait_until_idle(self, cube="study.zarr"):
        self.project.wait_for(lambda: not self.jobs(cube=cube), seconds=240)

    @staticmethod
    def command(*arguments):
        return subprocess.run(arguments, capture_output=True, text=True).stdout.strip()


@pytest.fixture
def slurm(declared):
    yield Cluster(declared)
    for cube in declared.folder.glob("*.zarr"):
        RunFolder(cube).cancel()

"""A cube's jobs, known by their names, and the folder beside it that holds their logs."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sweep.cube.folder import OWN_FOLDER
from sweep.errors import InputError
from sweep.slurm import commands
from sweep.slurm.commands import Job, SlurmError

ROLES = ("controller", "array", "worker")


class RunFolder:
    def __init__(self, cube: str | Path) -> None:
        self.cube = Path(cube)
        self.path = self.cube.with_name(f"{self.cube.name}.logs")
        self._marker = self.cube / OWN_FOLDER / "submitted"
        self._contact = self.path / "contact.json"
        self._stop_note = self.path / "stopped.txt"

    def job_name(self, role: str) -> str:
        """Made from the path, so that a copy of a cube does not share its jobs."""
        return f"sweep-{role}-{hashlib.sha256(os.fsencode(self.cube)).hexdigest()[:12]}"

    def jobs(self, *roles: str, ended_too: bool = False) -> list[Job]:
        return commands.jobs_named([self.job_name(role) for role in roles or ROLES], ended_too)

    def cancel(self, *roles: str) -> int:
        return commands.cancel_named([self.job_name(role) for role in roles or ROLES])

    @property
    def was_submitted(self) -> bool:
        return self._marker.exists()

    def begin_submission(self) -> None:
        self.path.mkdir(exist_ok=True)
        self._marker.touch()
        self.cancel("worker")  # left by a run that was killed
        for name in ("stopped.txt", "restarts.json", "contact.json"):
            (self.path / name).unlink(missing_ok=True)

    def forget_submission(self) -> None:
        self._marker.unlink(missing_ok=True)

    def refuse_if_submitted(self) -> None:
        # Without Slurm at hand the run goes ahead; its new token then stops the old jobs.
        with contextlib.suppress(SlurmError):
            jobs = self.jobs("controller", "array") if self.was_submitted else []
            if active := [job for job in jobs if job.is_active]:
                raise InputError(
                    f"{self.cube} is in use by SLURM job {active[0].id}. Wait for it, or stop it "
                    "with `sweep cancel`."
                )

    @contextlib.contextmanager
    def contact_published(self, contact: Mapping[str, str]) -> Iterator[None]:
        """The scheduler's address and keys, in a file that only this user can read."""
        descriptor, name = tempfile.mkstemp(dir=self.path, prefix=".contact")
        try:
            with os.fdopen(descriptor, "w") as file:
                json.dump(contact, file)
            Path(name).replace(self._contact)
            yield
        finally:
            Path(name).unlink(missing_ok=True)
            if self.contact() == contact:
                self.remove_contact()

    def contact(self) -> dict[str, Any] | None:
        with contextlib.suppress(OSError, ValueError), self._contact.open() as file:
            if os.fstat(file.fileno()).st_uid == os.getuid():
                return dict(json.load(file))
        return None

    def remove_contact(self) -> None:
        self._contact.unlink(missing_ok=True)

    def note_stop(self, message: str) -> None:
        with contextlib.suppress(OSError):
            self._stop_note.write_text(message)

    def stop_note(self) -> str | None:
        with contextlib.suppress(OSError):
            return self._stop_note.read_text()
        return None

    def log_tail(self, pattern: str = "*", lines: int = 4) -> str:
        """The end of the newest log that matches and says anything."""
        logs = [log for log in self.path.glob(f"{pattern}.log") if log.stat().st_size]
        if not logs:
            return f"No job wrote a log in {self.path}. Can the nodes write there?"
        newest = max(logs, key=lambda log: log.stat().st_mtime)
        with newest.open("rb") as file:
            file.seek(max(0, newest.stat().st_size - 4000))
            text = file.read().decode(errors="replace")
        return "\n  ".join([f"{newest} ends:", *text.strip().splitlines()[-lines:]])

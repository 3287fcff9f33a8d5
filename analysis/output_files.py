"""Writes a file under a temporary name, so that a failure never destroys an earlier one."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep_analysis.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike, suffixes: Collection[str]) -> Iterator[Path]:
    """Yield an empty file with the suffix of `path` in lower case, and rename it on success.

    A wrong suffix or an unwritable path is refused on entry, before the caller does any work.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    # Through a symbolic link, it is the file that is replaced, and the link is kept.
    target = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{suffix}")
    try:
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path} exists and is not a file. Choose another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name.")
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)

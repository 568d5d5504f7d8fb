"""Writes a file whole or not at all."""

import os
import shutil
import uuid
from functools import partial
from pathlib import Path


class OutputError(OSError):
    """The text gives the cause and the remedy."""


def write_file(path: Path, data: bytes, *, overwrite: bool, private: bool = False) -> None:
    """A new `private` file is for its owner only; one that is replaced keeps its permissions."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise OutputError(f"{path} is no regular file; choose another name")
    if os.path.exists(target) and not overwrite:
        raise OutputError(f"{path} exists; choose another name, or replace it with --force")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if private else 0o666)) as file:
            try:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from None

"""Writing files so that a failure leaves what was there."""

import errno
import math
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dsgejax.errors import InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None


def write_whole(path: Path, write: Callable[[Path], object], durable: bool = False) -> None:
    """Write a file so that it is either complete or as it was.

    A `durable` one is on the disk on return, so that what it was made from can be deleted.
    Under an ASCII locale, a name with π in it is written with u03c0.
    """
    try:
        os.fsencode(path.name)
    except UnicodeEncodeError:
        path = path.with_name(path.name.encode("ascii", "backslashreplace").decode().replace("\\", ""))
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        write(partial)
        if durable:
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
        partial.replace(path)
        if durable:  # the folder may be new too
            _flush_folder(path.parent)
            _flush_folder(path.parent.resolve().parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _flush_folder(folder: Path) -> None:
    """Where that can be done: Windows opens no folder, and some network file systems flush none."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (
            errno.EACCES,
            errno.EPERM,
            errno.EINVAL,
            errno.ENOTSUP,
            errno.EBADF,
            errno.EROFS,
        ):
            raise


def write_text(path: Path, text: str, durable: bool = False) -> None:
    write_whole(path, lambda partial: partial.write_text(text, encoding="utf-8", errors="replace"), durable)


def plain(value: object) -> Any:
    """The value in JSON's own types, with null for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""A folder from which a sampler can go on after any interruption. docs/reference/formats.md describes it.

Draws are appended to raw files. The state is replaced whole, and says how much of each file counts,
so whatever happens between two saves leaves the earlier one good.
"""

import hashlib
import json
import math
import os
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np
from filelock import FileLock, Timeout

from dsgejax.errors import InputError
from dsgejax.files import make_folder, write_whole

FORMAT_VERSION = 1
FOLDER, STATE = "checkpoint", "state.npz"
INTERVAL = 2.0
"""Seconds between saves, unless saving is so slow that it would take over a twentieth of the time."""
_BLOCK = 1 << 20
_LONGEST_SHOWN = 80
_AFRESH = "To start afresh, choose another folder, or pass --overwrite."


class _Stream(TypedDict):
    dtype: str
    shape: list[int]
    """Of a row."""
    file: int
    rows: int
    crc: int


def has_checkpoint(run: Path) -> bool:
    return (run / FOLDER / STATE).exists()


class Checkpoint:
    """The checkpoint of a run folder, locked inside a `with` block. Without a folder it is in memory.

    Args:
        identity: All that the draws depend on, as JSON values or arrays, under names fit for a message.
            A checkpoint that was made with another value is refused.
        restart: Ignore what the folder holds. It is discarded at the first write, and no sooner.
        excused: Names in the identity whose stored value is adopted. The caller checks them another way.
    """

    def __init__(
        self,
        run: Path | None = None,
        identity: Mapping[str, object] | None = None,
        restart: bool = False,
        excused: tuple[str, ...] = (),
    ) -> None:
        self.folder = None if run is None else Path(run, FOLDER)
        self.state: dict[str, Any] = {}
        """What was last saved; empty at a fresh start. Tuples come back as lists."""
        self._identity = {name: _fingerprint(value) for name, value in (identity or {}).items()}
        self._streams: dict[str, _Stream] = {}
        self._memory: dict[str, list[np.ndarray]] = {}
        self._excused, self._restart, self._next_save = excused, restart, time.monotonic() + INTERVAL

    def __enter__(self) -> Self:
        if self.folder is None:
            return self
        make_folder(self.folder)
        self._lock = FileLock(self.folder / "lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another run is writing to {self.folder.parent}",
                hint="Wait for it, or choose another folder.",
            ) from None
        except OSError as error:
            raise InputError(f"cannot lock {self.folder}: {error.strerror}") from None
        try:
            if not self._restart and (self.folder / STATE).exists():
                self._load(self.folder)
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder:
            self._lock.release()

    @property
    def due(self) -> bool:
        """Whether it is time to save."""
        return self.folder is not None and time.monotonic() >= self._next_save

    @property
    def streams(self) -> list[str]:
        return list(self._streams)

    @property
    def fingerprint(self) -> str:
        """Of the whole identity."""
        return hashlib.sha256(json.dumps(self._identity, sort_keys=True).encode()).hexdigest()

    def refusal(self, change: str) -> InputError:
        run = self.folder and self.folder.parent
        return InputError(f"the run in {run} cannot be resumed: {change}", hint=f"Undo the change. {_AFRESH}")

    def rows(self, name: str) -> int:
        return self._streams[name]["rows"] if name in self._streams else 0

    def append(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Add rows, along the first axis, to the streams of these names. They count from the next save."""
        self._discard()
        for name, array in arrays.items():
            dtype, shape = array.dtype.str, list(array.shape[1:])
            empty = _Stream(dtype=dtype, shape=shape, file=len(self._streams), rows=0, crc=0)
            stream = self._streams.setdefault(name, empty)
            if (stream["dtype"], stream["shape"]) != (dtype, shape) or array.dtype.hasobject:
                raise ValueError(f"rows of {dtype} and shape {shape} do not fit the stream '{name}'")
            if self.folder is None:
                self._memory.setdefault(name, []).append(array.copy())
            else:
                self._extend(stream, array.tobytes())
            stream["rows"] += len(array)

    def rewind(self, state: Mapping[str, object]) -> None:
        """Give up all rows, and go on from this state. The files are cut only by the rows that follow."""
        self._streams, self._memory, self.state = {}, {}, dict(state)
        self.save(self.state)

    def save(self, state: Mapping[str, object]) -> None:
        """Commit the rows so far with the state: nested dicts and lists of JSON values and arrays."""
        if self.folder is None:
            return
        self._discard()
        started, arrays = time.monotonic(), dict[str, Any]()

        def set_aside(value: object) -> object:
            if isinstance(value, np.generic):
                return value.item()
            arrays[key := f"array{len(arrays)}"] = value
            return {"$array": key}

        manifest = {"format_version": FORMAT_VERSION, "identity": self._identity, "streams": self._streams}
        text = json.dumps(manifest | {"state": state}, default=set_aside)

        def write(path: Path) -> None:
            for stream in self._streams.values():
                with self._path(stream).open("ab") as file:
                    os.fsync(file.fileno())
            with path.open("wb") as file:
                np.savez(file, allow_pickle=False, manifest=np.frombuffer(text.encode(), np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())

        write_whole(self.folder / STATE, write)
        self._next_save = started + max(INTERVAL, 20 * (time.monotonic() - started) * (INTERVAL > 0))

    def blocks(self, name: str) -> Iterator[np.ndarray]:
        """A stream's rows in order, about a megabyte at a time."""
        if self.folder is None:
            yield from self._memory[name]
            return
        stream = self._streams[name]
        size = _row_bytes(stream)
        step = max(1, _BLOCK // max(size, 1))
        with self._path(stream).open("rb") as file:
            for first in range(0, stream["rows"], step):
                count = min(step, stream["rows"] - first)
                yield np.frombuffer(file.read(count * size), stream["dtype"]).reshape(count, *stream["shape"])

    def read(self, name: str) -> np.ndarray:
        return np.concatenate(list(self.blocks(name)))

    def _path(self, stream: _Stream) -> Path:
        return Path(self.folder or "", f"draws{int(stream['file'])}.bin")

    def _extend(self, stream: _Stream, data: bytes) -> None:
        try:
            with self._path(stream).open("ab") as file:
                file.truncate(stream["rows"] * _row_bytes(stream))  # what an interrupted run left unsaved
                file.write(data)
        except OSError as error:
            raise InputError(f"cannot write {self._path(stream)}: {error.strerror}") from None
        stream["crc"] = zlib.crc32(data, stream["crc"])

    def _discard(self) -> None:
        if self.folder and self._restart:
            for path in (self.folder / STATE, *self.folder.glob("draws*.bin")):
                path.unlink(missing_ok=True)
            self._restart = False

    def _load(self, folder: Path) -> None:
        try:
            manifest = _read_manifest(folder / STATE)
            if manifest["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{folder} was written by a newer dsgejax", hint="Upgrade dsgejax to use it."
                )
            self._identity |= {name: manifest["identity"][name] for name in self._excused}
            if changes := _changes(manifest["identity"], self._identity):
                raise self.refusal("; ".join(changes))
            self._streams, self.state = manifest["streams"], manifest["state"]
            for name, stream in self._streams.items():
                crc = 0
                for block in self.blocks(name):
                    crc = zlib.crc32(block.tobytes(), crc)
                if crc != stream["crc"]:
                    raise ValueError(f"{self._path(stream).name} fails its checksum")
        except (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.error) as error:
            raise InputError(f"the checkpoint in {folder} is damaged: {error}", hint=_AFRESH) from None
        for partial in folder.glob(f".{STATE}.*"):
            partial.unlink()


def _read_manifest(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        if any(member.compress_type for member in archive.infolist()) or archive.testzip():
            raise ValueError(f"{path.name} fails its checksum")
    with np.load(path, allow_pickle=False) as arrays:
        return json.loads(
            arrays["manifest"].tobytes(),
            object_hook=lambda item: arrays[item["$array"]] if "$array" in item else item,
        )


def _row_bytes(stream: _Stream) -> int:
    return np.dtype(stream["dtype"]).itemsize * math.prod(stream["shape"])


def _fingerprint(value: object) -> str:
    """The value as JSON if that is short enough for a message, and otherwise its hash."""
    text = json.dumps(value, sort_keys=True, ensure_ascii=False, default=lambda x: np.asarray(x).tolist())
    if len(text) <= _LONGEST_SHOWN and not isinstance(value, np.ndarray):
        return text
    return f"sha256:{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()}"


def _changes(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    pairs = {name: (before.get(name, "not set"), now.get(name, "not set")) for name in {**now, **before}}
    changes = [
        f"{name} changed" if "sha256:" in old + new else f"{name} was {old} and is now {new}"
        for name, (old, new) in pairs.items()
        if old != new
    ]
    return changes[:6] + [f"{len(changes) - 6} more things changed"] * (len(changes) > 6)

"""Who is running a study or a device now, and requests for them to stop.

The locks are the operating system's, so they end with their process and never need clearing.
"""

import hashlib
import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hilopt.errors import Conflict, StorageError
from hilopt.study.store import now

if TYPE_CHECKING:
    from filelock import BaseFileLock

_PROBE_SECONDS = 1.0  # `holder` takes a free lock for a moment; a claim waits that out


class Seat:
    """A place for one runner."""

    def __init__(self, stem: Path) -> None:
        self.stem = stem
        self._owner = stem.with_suffix(".json")
        self._stop = stem.with_suffix(".stop")

    @classmethod
    def named(cls, folder: Path, name: str) -> "Seat":
        return cls(folder / hashlib.sha256(name.encode()).hexdigest()[:16])

    def lock(self, suffix: str = ".lock") -> "BaseFileLock":
        from filelock import FileLock

        return FileLock(self.stem.with_suffix(suffix), thread_local=False)

    @contextmanager
    def claimed(self, what: str, worker: str, study: Path) -> Iterator[None]:
        lock = self.lock()
        owner = {"worker": worker, "study": str(study), "pid": os.getpid()}
        try:
            self.stem.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=_PROBE_SECONDS)
            self._stop.unlink(missing_ok=True)
            self._owner.write_text(json.dumps({**owner, "host": platform.node(), "since": now()}))
        except TimeoutError:
            raise Conflict(f"{what} is in use by {describe(self._read_owner())}") from None
        except OSError as error:
            lock.release()
            raise StorageError(f"{self.stem.parent}: cannot be written: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def holder(self) -> dict[str, Any] | None:
        if not self._owner.exists():
            return None
        try:
            with self.lock().acquire(timeout=0.05, poll_interval=0.01):
                return None
        except TimeoutError:
            return self._read_owner()
        except OSError:  # a read-only copy of the folder
            return None

    def _read_owner(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return dict(json.loads(self._owner.read_text()))
        return {}

    def request_stop(self, after_trial: bool) -> None:
        # An empty file means "now", so that request needs no room on the disk.
        draft = self._stop.with_suffix(".draft")
        draft.write_text("after" if after_trial else "")
        draft.replace(self._stop)

    def stop_request(self) -> str | None:
        """Either "now" or "after", once a stop has been requested."""
        try:
            return self._stop.read_text() or "now"
        except OSError:
            return None


def describe(owner: dict[str, Any]) -> str:
    if not owner:
        return "a run that is just starting"
    return (
        f"process {owner['pid']} on {owner['host']} (worker {owner['worker']!r} of "
        f"{owner['study']}, since {owner['since']}); `hilopt stop {owner['study']}` ends it"
    )


def seats_folder(study: Path) -> Path:
    return study.resolve().with_name(f".{study.resolve().name}.runners")


def running(study: Path) -> list[tuple[Seat, dict[str, Any]]]:
    seats = [Seat(path.with_suffix("")) for path in sorted(seats_folder(study).glob("*.json"))]
    return [(seat, owner) for seat in seats if (owner := seat.holder())]

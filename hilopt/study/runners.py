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
        self._doubt = stem.with_suffix(".unconfirmed")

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
            raise Conflict(f"{what} is in use by {describe(self.last_owner())}") from None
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
            return self.last_owner()
        except OSError:  # a read-only copy of the folder
            return None

    def last_owner(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return dict(json.loads(self._owner.read_text()))
        return {}

    @property
    def unconfirmed(self) -> bool:
        """Whether a run has driven the rig, and nobody has since left it confirmed safe."""
        return self._doubt.exists()

    def mark_unconfirmed(self, unconfirmed: bool) -> None:
        with suppress(OSError):  # a failing disk must not keep a rig from being made safe
            if unconfirmed:
                self._doubt.touch()
            else:
                self._doubt.unlink(missing_ok=True)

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


class Seats:
    """The seats of a study's workers."""

    def __init__(self, study: Path) -> None:
        self._study = study.resolve()
        self._folder = self._study.with_name(f".{self._study.name}.runners")
        self._own: set[str] = set()

    @contextmanager
    def taken(self, worker: str) -> Iterator[Seat]:
        seat = Seat.named(self._folder, worker)
        with seat.claimed(f"the rig of {self._study.name}", worker, self._study):
            self._own.add(worker)
            try:
                yield seat
            finally:
                self._own.discard(worker)

    def require_idle(self, worker: str) -> None:
        if worker in self._own or not self._folder.exists():
            return
        if owner := Seat.named(self._folder, worker).holder():
            raise Conflict(f"first stop the run that has this trial: {describe(owner)}")

    def running(self) -> list[tuple[Seat, dict[str, Any]]]:
        return [(seat, owner) for seat in self._all() if (owner := seat.holder())]

    def unsafe(self) -> list[str]:
        """The workers whose last run ended without the safe state being confirmed."""
        left = [seat for seat in self._all() if seat.unconfirmed and not seat.holder()]
        # Looked at again: a run may have ended well between the two questions.
        return [seat.last_owner().get("worker", "") for seat in left if seat.unconfirmed]

    def _all(self) -> list[Seat]:
        return [Seat(path.with_suffix("")) for path in sorted(self._folder.glob("*.json"))]

"""A rig in use: one owner, one guardian, and the safe state on every way out."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hilopt.errors import NOT_SAFE, NotSafe, RigFault, StorageError
from hilopt.loop.drivers import as_driver, build_driver
from hilopt.loop.guardian import Guardian
from hilopt.loop.interrupts import Interrupted, Interrupts
from hilopt.loop.rig import Driver, Rig
from hilopt.recipe import Recipe
from hilopt.study import Study, results
from hilopt.study.runners import Seat

SAFE_TRIES = 3
_DISTRACTED_SECONDS = 2.0


class Station:
    """`running` is true whenever the plant is not confirmed to be safe."""

    def __init__(
        self, recipe: Recipe, driver: Driver, guardian: Guardian | None, seat: Seat | None
    ) -> None:
        self.recipe = recipe
        self.settings = recipe.loop
        self.driver = driver
        self.interrupts = Interrupts()
        self._seat = seat
        self.connected = False
        self.running = seat is not None and seat.unconfirmed
        self.values: Mapping[str, float] | None = None  # what the device is known to hold
        self._guardian = guardian
        self._failure = ""
        self._confirmed = False

    @contextmanager
    def calling(self, seconds: float = 0.0) -> Iterator[None]:
        """Around a call to the driver that should take this long, and that may be interrupted."""
        self.alive(seconds)
        try:
            with self.interrupts.allowed():
                yield
        except OSError as error:
            raise RigFault(f"{type(error).__name__}: {error}") from error

    @contextmanager
    def distracted(self) -> Iterator[None]:
        """Around work that can block, such as output, while nobody watches the limits."""
        if self._guardian:
            self._guardian.expect(_DISTRACTED_SECONDS)
        with self.interrupts.allowed():
            yield
        self.alive(0)

    def alive(self, seconds: float) -> None:
        if self._guardian:
            self._guardian.expect(seconds + self.driver.patience)

    def sleep(self, seconds: float) -> None:
        if self.driver.virtual:
            return
        with self.calling(seconds):
            end = time.monotonic() + seconds
            while (left := end - time.monotonic()) > 0:
                time.sleep(min(left, 0.1))
                self.interrupts.check()

    def connect(self) -> None:
        """Identify the device and make it safe, unless that is done already."""
        if self._guardian:
            with self.interrupts.allowed():
                self._guardian.ensure()
        if self.connected:
            return
        self.values = None
        with self.calling():
            self.driver.connect()
        self.connected = True
        self._mark_unconfirmed(not self.driver.virtual)
        self._set_running(True)
        self.make_safe()

    def disconnect(self) -> None:
        self.connected = False
        with suppress(Exception):
            self.driver.close()

    def apply(self, params: Mapping[str, float]) -> None:
        self._set_running(True)  # on some devices new values act at once
        self.values = None
        with self.calling():
            self.driver.apply(dict(params))
        self.values = params

    def _set_running(self, running: bool) -> None:
        self.running = running
        self.alive(0)
        if self._guardian:
            self._guardian.report(running)

    def try_safe(self) -> bool:
        """One attempt, which no signal can cut short. True if the plant is safe."""
        if not self.running:
            return True
        self.alive(0)
        try:
            if not self.connected:
                self.driver.connect()
                self.connected = True
            self.driver.safe()
        except Exception as error:
            self._failure = str(error) or type(error).__name__
            return False
        self._confirmed = True
        self._set_running(False)
        return True

    def make_safe(self) -> None:
        """Try on the open link, then on a new one. Raises NotSafe."""
        for attempt in range(SAFE_TRIES):
            if attempt == SAFE_TRIES - 1:
                self.disconnect()
            if self.try_safe():
                return
        raise NotSafe(f"{NOT_SAFE} The safe state was not confirmed: {self._failure}")

    def leave(self, cause: BaseException | None) -> None:
        try:
            if not isinstance(cause, NotSafe):  # that one has had its tries
                self.make_safe()
        except NotSafe as error:
            if cause is None:
                raise
            raise NotSafe(f"{error}\nThe run was ending because of: {cause}") from cause
        finally:
            self.disconnect()
            self._mark_unconfirmed(self.running)
        if isinstance(cause, Interrupted) and self._confirmed:
            cause.args = (f"{cause}; the rig is safe",)

    def _mark_unconfirmed(self, unconfirmed: bool) -> None:
        if self._seat:
            self._seat.mark_unconfirmed(unconfirmed)

    def stop_request(self) -> str | None:
        return self._seat.stop_request() if self._seat else None


@contextmanager
def occupy(recipe: Recipe, rig: Rig | None, study: Study | None, worker: str) -> Iterator[Station]:
    """Take the rig for this process alone. A rig object cannot be rebuilt by a guardian."""
    worker = results.name(worker, "a worker")
    driver = build_driver(recipe) if rig is None else as_driver(recipe, rig)
    with ExitStack() as stack:
        own_seat = stack.enter_context(study.ledger.seats.taken(worker)) if study else None
        if address := driver.address():
            seat = Seat.named(_device_seats(), address)
            holder = study.path.resolve() if study else Path(recipe.source)
            stack.enter_context(seat.claimed(f"the rig at {address}", worker, holder))
        else:
            seat = own_seat or Seat.named(_device_seats(), f"{recipe.folder} {recipe.source}")
        guardian = None
        if rig is None and not driver.virtual:
            guardian = Guardian(driver, seat, own_seat)
            stack.callback(guardian.release)
            guardian.ensure()  # which also lets the guardian of a run that has just died finish
        station = Station(recipe, driver, guardian, own_seat)
        stack.enter_context(station.interrupts.caught(lambda: station.stop_request() == "now"))
        stack.push(lambda _kind, cause, _traceback: station.leave(cause))
        yield station


def _device_seats() -> Path:
    """One folder for all of a user's studies, since two of them may name one device."""
    if sys.platform == "win32":
        user = 0  # what every file reports as its owner; the temporary folder is the user's own
    else:
        user = os.getuid()
    folder = Path(tempfile.gettempdir(), f"hilopt-{user}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise StorageError(f"{folder}: cannot be made: {error.strerror}") from None
    if folder.lstat().st_uid != user:
        raise StorageError(f"{folder} belongs to another user; remove it, or set TMPDIR")
    return folder

"""The rig's time: which clock stamps a sample, and where an interval ends on it."""

import math
import time
from collections.abc import Callable, Iterator

from hilopt.errors import RigFault
from hilopt_drivers.text.formats import Values
from hilopt_drivers.text.settings import Telemetry

LAST_WORD = 0.15  # seconds to wait for the last sample of an interval that is all but covered


class Stamper:
    """Gives each sample its time in seconds: the device's own if it sends one."""

    def __init__(self, telemetry: Telemetry, name: str) -> None:
        self._telemetry = telemetry
        self.name = name
        self._tick = telemetry.seconds_per_tick
        self._counted = None if telemetry.format == "polled" else telemetry.period
        self._count = 0
        self._latest: float | None = None
        self._zero: float | None = None
        self.by_device = telemetry.clock == "device"

    def stamp(self, sample: Values, arrived: float) -> bool:
        """False if the sample cannot be placed in time."""
        if self.name in sample and self._telemetry.clock != "host":
            if math.isnan(sample[self.name]):
                return False
            self.by_device = True
            self._latest = sample[self.name] * self._tick
        elif self.by_device:
            pass  # a signal on a line of its own belongs to the latest time
        elif self._counted:
            self._latest = self._count * self._counted
            self._count += 1
        else:
            self._zero = arrived if self._zero is None else self._zero
            self._latest = arrived - self._zero
        if self._latest is not None:
            sample[self.name] = self._latest
        return self._latest is not None

    def restart(self) -> None:
        self._count, self._latest, self._zero = 0, None, None


class Timeline:
    """Cuts the samples since one start into consecutive spans of the rig's time.

    `take(timeout)` gives the next sample, or None if none came in that many seconds.
    """

    def __init__(self, take: Callable[[float], Values | None], name: str, patience: float) -> None:
        self._take = take
        self._name = name
        self._patience = patience
        self._held: Values | None = None
        self._count = 0
        self.cursor: float | None = None  # where the span being read began
        self._first = self._latest = self._moved = 0.0

    def span(self, seconds: float, *, closed: bool) -> Iterator[Values | None]:
        """The next `seconds` of samples; the one at their end is kept for later unless `closed`.

        None is yielded for a silence, and the span ends there.
        """
        while (sample := self._next(seconds, closed)) is not None:
            assert self.cursor is not None
            if not self.reached(seconds):
                yield sample
                continue
            if closed:
                self._require_fine_steps(seconds)
                yield sample
            else:
                self._held = sample
            self.cursor += seconds
            return
        if not (closed and self._nearly_covered(seconds)):
            yield None

    def reached(self, seconds: float) -> bool:
        """Whether the latest sample is this far into the span, allowing for jitter."""
        return self.covered >= seconds - self._spacing / 4

    @property
    def covered(self) -> float:
        """How much of the span being read has had samples."""
        return 0.0 if self.cursor is None else max(self._latest - self.cursor, 0)

    @property
    def _spacing(self) -> float:
        return (self._latest - self._first) / max(self._count - 1, 1)

    def _require_fine_steps(self, seconds: float) -> None:
        if self._spacing > 0.75 * seconds:
            raise RigFault(
                f"samples are {self._spacing:g} s apart in an interval of {seconds:g} s; if the "
                'device counts milliseconds, set rig.telemetry.time_unit = "ms"'
            )

    def _nearly_covered(self, seconds: float) -> bool:
        """A device that ends the interval itself leaves out a sample at one end, or at both."""
        slack = max(1.05 * self._spacing, min(2.5 * self._spacing, seconds / 10))
        return self._count > 2 and seconds - self.covered <= slack

    def _next(self, seconds: float, closed: bool) -> Values | None:
        sample, self._held = self._held, None
        if sample is not None:
            return sample
        timeout = self._patience
        if closed and self._nearly_covered(seconds):
            timeout = min(timeout, LAST_WORD + 2 * self._spacing)
        if (sample := self._take(timeout)) is not None:
            self._advance(sample[self._name])
        return sample

    def _advance(self, now: float) -> None:
        if self.cursor is None:
            self.cursor = self._first = now
        elif now < self._latest:
            raise RigFault(
                f"the device's time fell from {self._latest:.10g} s to {now:.10g} s: "
                "it has rebooted, or a line was damaged"
            )
        if now != self._latest or not self._count:
            self._latest, self._moved = now, time.monotonic()
            self._count += 1
        elif time.monotonic() - self._moved > self._patience:
            raise RigFault(
                f"the device's time stands still at {now:.10g} s; print it with more digits, "
                'or set rig.telemetry.clock = "host"'
            )

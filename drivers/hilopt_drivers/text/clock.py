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
        self._fills_intervals = False  # true once one was sampled to its end
        self.restart()

    def restart(self) -> None:
        self._held: Values | None = None
        self._count = 0
        self.cursor: float | None = None  # where the span being read began
        self.first = self._latest = self._moved = 0.0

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
                self._fills_intervals = True
                self._require_fine_steps(seconds)
                yield sample
            else:
                self._held = sample
            self.cursor += seconds
            return
        if not (closed and self._nearly_covered(seconds)):
            yield None
        self._fills_intervals |= closed and self.covered > seconds - self._slack(seconds)

    def reached(self, seconds: float) -> bool:
        """Whether the latest sample is this far into the span, allowing for jitter."""
        return self.covered >= seconds - self.spacing / 4

    @property
    def covered(self) -> float:
        """How much of the span being read has had samples."""
        return 0.0 if self.cursor is None else max(self._latest - self.cursor, 0)

    @property
    def spacing(self) -> float:
        return (self._latest - self.first) / max(self._count - 1, 1)

    def _require_fine_steps(self, seconds: float) -> None:
        if self.spacing > 0.75 * seconds:
            raise RigFault(
                f"samples are {self.spacing:g} s apart in an interval of {seconds:g} s; if the "
                'device counts milliseconds, set rig.telemetry.time_unit = "ms"'
            )

    def _nearly_covered(self, seconds: float) -> bool:
        """A device that ends the interval itself leaves out a sample at one end, or at both.

        It may also count its interval from the start, through the settling time.
        """
        slack, short = self._slack(seconds), seconds - (self._latest - self.first)
        from_the_start = not self._fills_intervals and abs(short) <= slack
        return self._count > 2 and (from_the_start or seconds - self.covered <= slack)

    def _slack(self, seconds: float) -> float:
        spacing = self.spacing
        return max(1.05 * spacing, min(2.5 * spacing, seconds / 10))

    def _next(self, seconds: float, closed: bool) -> Values | None:
        sample, self._held = self._held, None
        if sample is not None:
            return sample
        timeout = self._patience
        if closed and self._nearly_covered(seconds):
            timeout = min(timeout, LAST_WORD + 2 * self.spacing)
        if (sample := self._take(timeout)) is not None:
            self._advance(sample[self._name])
        return sample

    def _advance(self, now: float) -> None:
        if self.cursor is None:
            self.cursor = self.first = now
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


class Opening:
    """Notices that the first samples of an interval were lost, which leaves no gap to see.

    That shows only on a device whose time begins at the same value in every trial.
    """

    def __init__(self) -> None:
        self._usual: float | None = None
        self._missed = False
        self._regular = True

    def check(self, timeline: Timeline, seconds: float) -> None:
        self._usual = timeline.first if self._usual is None else self._usual
        late = timeline.first - self._usual
        lost = 0.9 * timeline.spacing < late < seconds / 2 and not self._missed
        self._missed = lost
        self._regular &= lost or not late
        if lost and self._regular:
            raise RigFault(
                f"the first sample came at {timeline.first:.10g} s and not at {self._usual:.10g} s "
                "as before, so the beginning of the interval was lost"
            )

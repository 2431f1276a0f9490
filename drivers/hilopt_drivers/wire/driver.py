"""A device that speaks the hilopt protocol, as a rig."""

import math
import re
import time
from collections.abc import Iterator, Mapping

from hilopt.errors import InputError, RigFault, did_you_mean
from hilopt.loop.rig import Driver, Reading, Sample, chatter
from hilopt.recipe import Recipe
from hilopt.recipe.rig import RigSection
from hilopt_drivers.link import Link
from hilopt_drivers.read_back import FLOAT32, all_known, require_held
from hilopt_drivers.signals import needed_signals
from hilopt_drivers.timing import longest_silence
from hilopt_drivers.wire import codec
from hilopt_drivers.wire.session import Session

SLOWEST_CLOCK = 0.1  # device seconds for each of the host's; emulators run slow


class WireDriver(Driver):
    def __init__(self, recipe: Recipe, link: Link) -> None:
        super().__init__(recipe)
        self._link = link
        self._rig = recipe.rig or RigSection()
        self._session = Session(link)
        self._greeting: codec.Greeting | None = None
        self._values: Mapping[str, float] = {}
        self._running = False
        self._result: Reading | None = None
        self._silence = longest_silence(recipe, link.settings.timeout)
        requests = len(recipe.parameters) + 1
        self.patience += link.settings.boot + requests * link.settings.timeout + self._silence

    def address(self) -> str:
        return self._link.address()

    def connect(self) -> None:
        self._open(seize=False)
        greeting = self._session.greet()
        self._check_identity(greeting.identity)
        self._check_parameters(greeting.parameters)
        self._check_signals(greeting)
        self._greeting = greeting

    def close(self) -> None:
        self._session.end()
        self._link.close()

    def rescue(self) -> None:
        self._open(seize=True)
        self._session.ask("safe", extra_time=self._link.settings.boot)

    def safe(self) -> None:
        self._running = False
        self._session.ask("safe")

    def current(self) -> Mapping[str, float] | None:
        return all_known(self.recipe.parameters, _numbers(self._session.ask("get")))

    def apply(self, params: Mapping[str, float]) -> None:
        self._values = params
        for name, value in params.items():
            self._session.ask("set", name, value)
        self._read_back(self._session.ask("apply"))

    def start(self) -> None:
        self._running, self._result = True, None
        self._read_back(self._session.ask("start", self._rig.settle, self._rig.interval))

    def watch(self, seconds: float) -> Iterator[Sample]:
        if not self._running:
            self._session.drop_backlog()  # whether a plant has cooled is judged on how it is now
        if self._device.signals:
            yield from self._samples(seconds)
            return
        end = time.monotonic() + seconds
        while self._next_event(end):  # there are no samples, but there may be a trip
            pass

    def measure(self, seconds: float) -> Iterator[Sample | Reading]:
        if self._device.signals:
            yield from self._samples(seconds)
            seconds = 0
        if not self._device.results:
            return
        due = time.monotonic() + 1.05 * seconds + self._silence  # a cheap resonator runs slow
        while self._result is None:
            if not self._next_event(due):
                raise RigFault(f"{self._link.name}: no result came at the end of the interval")
        yield self._result

    @property
    def _device(self) -> codec.Greeting:
        assert self._greeting is not None, "connect() comes first"
        return self._greeting

    def _open(self, *, seize: bool) -> None:
        self._session.end()
        self._link.open(seize=seize)
        self._session = Session(self._link)

    def _samples(self, seconds: float) -> Iterator[Sample]:
        """Up to the first sample that is `seconds` after the first."""
        now, end = 0.0, math.inf
        give_up = time.monotonic() + seconds / SLOWEST_CLOCK + 2 * self._silence
        while seconds > 0 and now < end:
            if time.monotonic() > give_up:
                raise RigFault(f"{self._link.name}: its clock barely moves; it must count seconds")
            event = self._next_event(time.monotonic() + self._silence)
            if event is None:
                raise RigFault(
                    f"{self._link.name} sent no sample for {self._silence:g} s; "
                    "if it samples that slowly, raise rig.max_gap"
                )
            if event.kind == "sample":
                now, end = event.time, min(end, event.time + seconds - 1e-7)
                yield {**_numbers(event.text), self.recipe.signals.time: now}

    def _next_event(self, due: float) -> codec.Event | None:
        """None if none has come by `due`. A result is kept for `measure`."""
        waiting_since = time.monotonic()
        while (event := self._session.stream.take()) is None:
            now = time.monotonic()
            if now > max(self._session.heard, waiting_since) + self._link.settings.timeout:
                raise self._link.silence("it has stopped answering")
            if now > due:
                return None
            self._session.read()
        if event.kind == "result":
            self._result = Reading(metrics=_numbers(event.text))
        return event

    def _read_back(self, text: str) -> None:
        cure = "give it bounds and a step that the firmware keeps"
        require_held(self._link.name, self._values, _numbers(text), cure)

    def _check_identity(self, identity: str) -> None:
        wanted = self._link.settings.identity
        if self._greeting and identity != self._greeting.identity:
            expected = f"it was {self._greeting.identity!r} before"
        elif wanted and not re.search(wanted, identity):
            expected = f"rig.identity asks for {wanted!r}"
        else:
            return
        raise RigFault(
            f"{self._link.name} says that it is {identity!r:.80}, but {expected}; "
            "check which device is plugged in"
        )

    def _check_parameters(self, offered: Mapping[str, tuple[float, float]]) -> None:
        for name, parameter in self.recipe.parameters.items():
            key = f"{self.recipe.source}: parameters.{name}"
            if name not in offered:
                raise InputError(f"{key}: the device has none; {did_you_mean(name, offered)}")
            low, high = offered[name]
            for bound in (parameter.low, parameter.high):
                if not math.isclose(min(max(bound, low), high), bound, rel_tol=FLOAT32):
                    raise InputError(
                        f"{key}: the firmware allows {low:g} to {high:g}, but not {bound:g}; "
                        "narrow the bounds here or widen them there"
                    )

    def _check_signals(self, greeting: codec.Greeting) -> None:
        sent = greeting.signals or greeting.results
        if not sent:
            raise InputError(f"{self._link.name} offers no signal or result; declare one in it")
        for name, user in needed_signals(self.recipe, greeting.results).items():
            if name not in sent:
                raise InputError(
                    f"{self.recipe.source}: {user} needs the signal {name!r}, which the device "
                    f"does not send; {did_you_mean(name, sent)}"
                )


def _numbers(text: str) -> dict[str, float]:
    numbers = codec.numbers(text)
    if any(map(math.isnan, numbers.values())):
        chatter.info("not a number: %s", text)
    return numbers

"""From a port that has just opened to a device that is known to listen."""

import re
import time
from contextlib import suppress

from hilopt.errors import RigFault
from hilopt_drivers.text.dialogue import Dialogue, Rebooted, Refused
from hilopt_drivers.text.patterns import compile_pattern
from hilopt_drivers.text.settings import Commands, Request, TextSettings
from hilopt_drivers.text.sources import IN_FLIGHT, Source


class Handshake:
    def __init__(
        self, dialogue: Dialogue, source: Source, settings: TextSettings, commands: Commands
    ) -> None:
        self._dialogue = dialogue
        self._link = dialogue.link
        self._source = source
        self._settings = settings
        self._commands = commands
        self._safe = commands.requests(commands.safe, {})
        self._patience = settings.boot + settings.timeout

    def greet(self) -> None:
        """Wait out a boot, for no longer than the device needs, and confirm its identity."""
        identity, identify = self._settings.identity, self._commands.identify
        if identity and not identify:
            self._await_greeting(re.compile(identity))
            return
        probe = self._harmless_question()
        # A boot loader may stay awake while it is spoken to, so a greeting is waited for.
        if self._commands.reboot or not (probe or identity):
            self._await_life(self._settings.boot)
        if identity and identify:
            self._identify(Request(identify, [re.compile(identity)]))
        elif probe:
            self._dialogue.probe(probe, self._patience)
            self._dialogue.resynchronise()

    def await_recovery(self) -> None:
        """After a silence, a device that answers nothing may be booting, and deaf meanwhile."""
        if not any(request.reply for request in self._safe):
            self._await_life(self._settings.boot)
            self._dialogue.insist(self._safe)

    def rescue(self) -> None:
        """Send the safe commands at once, and again until they cannot have been missed."""
        if any(request.reply for request in self._safe):
            self._dialogue.probe(self._safe, self._patience)
            return
        booted = time.monotonic() + self._settings.boot
        listening = False
        while True:
            for request in self._safe:
                self._dialogue.post(request)
            if listening:
                return
            listening = self._await_life(min(self._settings.boot, 0.5)) or time.monotonic() > booted

    def _harmless_question(self) -> list[Request]:
        if any(request.reply for request in self._safe):
            return self._safe
        queries = [*self._commands.read_back, *self._settings.telemetry.queries]
        # A query may depend on the setup commands, which cannot be sent yet.
        asked = [] if self._commands.setup else self._commands.requests(queries, {})
        return [request for request in asked if request.reply][:1]

    def _identify(self, request: Request) -> None:
        try:
            self._dialogue.probe([request], self._patience)
        except Refused:
            raise self._stranger(f"its reply to {request.line!r}") from None
        ack = self._commands.ack  # which may or may not follow the identity
        self._dialogue.resynchronise(*([compile_pattern(ack)] if ack else []))

    def _await_greeting(self, identity: re.Pattern[str]) -> None:
        give_up = time.monotonic() + self._patience
        while (left := give_up - time.monotonic()) > 0:
            if (line := self._link.receive(left)) is not None and identity.search(line):
                return
        raise self._stranger("what it prints unasked (rig.commands.identify would ask)")

    def _stranger(self, where: str) -> RigFault:
        return self._link.silence(
            f"this may be the wrong device: rig.identity {self._settings.identity!r} "
            f"is not in {where}"
        )

    def _await_life(self, seconds: float) -> bool:
        """Listen for the greeting, or for samples that keep coming and so are no leftovers."""
        began, first = time.monotonic(), None
        while (left := began + seconds - time.monotonic()) > 0:
            with suppress(Refused):
                try:
                    self._dialogue.listen(left)
                except Rebooted:
                    return True
            if self._source.heard >= began:
                first = first or self._source.heard
                if self._source.heard > first + IN_FLIGHT:
                    return True
        return False

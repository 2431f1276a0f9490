"""Commands and their replies, kept in step on a line that also carries samples and chatter.

Replies carry no sequence number, so they are paired with commands by order. Once a reply has
been given up on, none is trusted until the line has been free of such replies for a while.
"""

import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from hilopt.errors import RigFault
from hilopt.loop.rig import chatter
from hilopt_drivers.link import UNREADABLE, Link
from hilopt_drivers.text.settings import Commands, Request


class Refused(RigFault):
    """The link works, but the device did not answer as it should."""


class Rebooted(Refused):
    """The device printed its greeting, so it has lost its settings."""


class Dialogue:
    """`listener` is offered each line that is no reply, and says whether it was telemetry."""

    def __init__(self, link: Link, commands: Commands) -> None:
        self.link = link
        self.listener: Callable[[str], bool] = lambda line: False
        self._timeout = link.settings.timeout
        self._error = re.compile(commands.error) if commands.error else None
        self._reboot = re.compile(commands.reboot) if commands.reboot else None
        self._awaited: deque[tuple[str, re.Pattern[str]]] = deque()
        self._abandoned: set[re.Pattern[str]] = set()
        self._due = 0.0
        self._last_sent = ""
        self._reply: deque[re.Match[str]] = deque(maxlen=1000)

    def ask(self, request: Request) -> list[re.Match[str]]:
        """Send one command and return the lines of its reply."""
        self.catch_up()
        self._reply.clear()
        self.post(request)
        self.finish()
        return list(self._reply)

    def post(self, request: Request) -> None:
        """Send at once. The reply is checked when it comes."""
        self._awaited.extend((request.line, line) for line in request.reply)
        self._last_sent = request.line
        self.link.send(request.line)
        self._due = time.monotonic() + self._timeout

    def finish(self) -> None:
        """Wait for every reply that is owed."""
        while self._awaited:
            self.listen(self._timeout)

    def catch_up(self) -> None:
        """Deal with all that was said so far, so that the next reply answers the next command."""
        self.finish()
        if self._abandoned:
            self.resynchronise()
        for line in self.link.drain():
            self._handle(line)

    def listen(self, timeout: float) -> bool:
        """Deal with one line, if one comes in time."""
        if self._awaited:
            timeout = min(timeout, self._due - time.monotonic())
        if (line := self.link.receive(timeout)) is not None:
            self._handle(line)
        if self._awaited and time.monotonic() > self._due:
            self._overdue()
        return line is not None

    def linger(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.listen(left)

    def insist(self, requests: Sequence[Request]) -> None:
        """Send all of these at once, then see that each was taken; if in doubt, once more."""
        in_step = not self._abandoned
        with suppress(Refused):
            self._volley(requests)
            if in_step:
                return
        self.resynchronise()
        self._volley(requests)

    def probe(self, requests: Sequence[Request], seconds: float) -> None:
        """Repeat these until they are answered: the device may still be booting."""
        give_up = time.monotonic() + seconds
        while time.monotonic() < give_up:
            self._abandon()
            for request in requests:
                self.post(request)
            retry = time.monotonic() + min(self._timeout / 4, 0.5)
            while self._awaited and (left := retry - time.monotonic()) > 0:
                if (line := self.link.receive(left)) is not None and not self._take_reply(line):
                    self._pass_over(line)
            if not self._awaited:
                return
        raise self._unanswered()

    def resynchronise(self, *stray: re.Pattern[str]) -> None:
        """Give up on the replies that are owed, and let those and any `stray` ones pass."""
        self._abandon()
        self._abandoned.update(stray)
        give_up = time.monotonic() + 4 * self._timeout
        quiet = time.monotonic() + (self._timeout / 2 if self._abandoned else 0)
        while (left := min(quiet, give_up) - time.monotonic()) > 0:
            if (line := self.link.receive(left)) is not None:
                if any(reply.search(line) for reply in self._abandoned):
                    quiet = time.monotonic() + self._timeout / 2
                self._pass_over(line)
        for line in self.link.drain():
            self._pass_over(line)
        self._abandoned.clear()

    def _volley(self, requests: Sequence[Request]) -> None:
        for request in requests:
            self.post(request)
        self.finish()
        self.listen(0)  # with no reply to wait for, only a read shows that the link is dead

    def _handle(self, line: str) -> None:
        if self._reboot and self._reboot.search(line):
            self._abandon()
            raise Rebooted(f"{self.link.name} has rebooted: it printed {line!r:.80}")
        if self._error and self._error.search(line):
            asked = self._awaited[0][0] if self._awaited else self._last_sent
            self._abandon()
            raise Refused(f"{self.link.name} reported {line!r:.200} after {asked!r}")
        if not self._take_reply(line) and not self.listener(line):
            chatter.info("%.500s", line)

    def _take_reply(self, line: str) -> bool:
        match = self._awaited[0][1].search(line) if self._awaited else None
        if match is None or UNREADABLE.search(line):
            return False
        self._reply.append(match)
        self._awaited.popleft()
        self._due = time.monotonic() + self._timeout
        return True

    def _pass_over(self, line: str) -> None:
        with suppress(Refused):
            if self.listener(line):
                return
        chatter.info("%.500s", line)

    def _overdue(self) -> None:
        # The reply may have come in time and be queued behind samples.
        for line in self.link.drain():
            self._handle(line)
        if self._awaited and time.monotonic() > self._due:
            raise self._unanswered()

    def _unanswered(self) -> Refused:
        """The reply stays owed: if it comes late after all, the order still holds."""
        asked = self._awaited[0][0]
        return Refused(str(self.link.silence(f"the expected reply to {asked!r} did not come")))

    def _abandon(self) -> None:
        self._abandoned.update(reply for _, reply in self._awaited)
        self._awaited.clear()

"""Lines of text over any byte transport. Every failure is a RigFault, and every wait ends."""

import math
import re
import time
from collections import deque
from collections.abc import Callable
from typing import Annotated, Protocol

from pydantic import AfterValidator, Field

from hilopt.errors import RigFault
from hilopt.loop.rig import conversation
from hilopt.recipe.section import Seconds, Section

MAX_LINE = 65_536
UNREADABLE = re.compile("[\x00\ufffd]")  # what line noise and a wrong baud rate leave behind


def compiling(build: Callable[[str], re.Pattern[str]]) -> AfterValidator:
    """The validator of a recipe's regular expression."""

    def checked(expression: str) -> str:
        try:
            build(expression)
        except (re.error, OverflowError) as error:
            cause = getattr(error, "msg", error)
            raise ValueError(f"{expression!r} is no regular expression: {cause}") from None
        return expression

    return AfterValidator(checked)


Regex = Annotated[str, Field(min_length=1, max_length=1000), compiling(re.compile)]
Timeout = Annotated[Seconds, Field(gt=0, le=3600)]  # for one write, or one reply
Boot = Annotated[Seconds, Field(le=3600)]  # the longest that a device is deaf after a link opens
Terminator = Annotated[str, Field(min_length=1, max_length=8)]


class Transport(Protocol):
    """Bytes to and from one device: a serial port, or a VISA resource."""

    name: str  # what messages call it

    def address(self) -> str:
        """The same text for every spelling of this device's name."""

    def open(self, *, seize: bool = False) -> None:
        """`seize` takes the device even from a frozen process that still holds it."""

    def close(self) -> None:
        """Never raises."""

    def read(self, timeout: float) -> bytes:
        """Whatever has arrived, as soon as there is any; empty after `timeout` seconds."""

    def write(self, data: bytes) -> None: ...

    def cure(self, garbled: bool) -> str:
        """What to check on this link when the device sends nothing, or nothing readable."""


class LineSettings(Section):
    identity: Regex | None = None  # found in what the device says that it is
    timeout: Timeout = 2.0
    boot: Boot = 2.5
    terminator: Terminator = "\n"
    reply_terminator: Terminator | None = None  # None: CR, LF or both
    pace: Annotated[Seconds, Field(le=60)] = 0.0  # the least time between two lines sent


class LineBuffer:
    """Cuts bytes into lines, with no I/O. Part of a line is never given out."""

    def __init__(self, terminator: str | None = None) -> None:
        self._ends = re.compile(re.escape(terminator.encode()) if terminator else rb"[\r\n]+")
        self.partial = b""

    def feed(self, data: bytes) -> list[str]:
        *whole, self.partial = self._ends.split(self.partial + data)
        if len(self.partial) > MAX_LINE:
            self.partial = self.partial[:80] + b"\xff"  # the line stays marked as unreadable
        return [text for line in whole if (text := line.decode(errors="replace").strip())]


class Link:
    """Sends and receives whole lines. Blank lines and the space around a line are dropped."""

    def __init__(self, transport: Transport, settings: LineSettings) -> None:
        self.transport = transport
        self.settings = settings
        self.name = transport.name
        self.arrived = 0.0  # time.monotonic() when the latest line was read
        self._buffer = LineBuffer(settings.reply_terminator)
        self._lines: deque[str] = deque()
        self._recent: deque[str] = deque(maxlen=3)
        self._torn = False
        self._sent = -math.inf

    def address(self) -> str:
        return self.transport.address()

    def open(self, *, seize: bool = False) -> None:
        """`seize` is for a rescue: it also ends any line that the dead runner left unfinished."""
        self.close()
        self.transport.open(seize=seize)
        self._torn = seize

    def close(self) -> None:
        self.transport.close()
        self._buffer.partial = b""
        self._lines.clear()
        self._recent.clear()

    def send(self, line: str) -> None:
        """Send one line. If the one before was cut short, it is ended first."""
        if (pause := self._sent + self.settings.pace - time.monotonic()) > 0:
            time.sleep(pause)
        end = self.settings.terminator
        text = (end if self._torn else "") + line + end
        self._torn = True
        self.transport.write(text.encode())
        self._torn = False
        self._sent = time.monotonic()
        conversation.debug("> %s", line)

    def receive(self, timeout: float) -> str | None:
        """The next whole line, or None if there is none within `timeout` seconds (0 polls)."""
        if not self._lines and not self._fill(time.monotonic() + timeout):
            return None
        line = self._lines.popleft()
        self._recent.append(line)
        conversation.debug("< %s", line)
        return line

    def drain(self) -> list[str]:
        """Take every whole line that has already arrived. An endless flood ends at `timeout`."""
        lines = []
        deadline = time.monotonic() + self.settings.timeout
        while time.monotonic() < deadline and (line := self.receive(0)) is not None:
            lines.append(line)
        return lines

    @property
    def mid_line(self) -> bool:
        """Whether the beginning of a line has arrived, but not yet its end."""
        return bool(self._buffer.partial.strip())

    def silence(self, expected: str) -> RigFault:
        """The fault for something that did not come: what came instead, and the cure."""
        unended = self._buffer.partial.decode(errors="replace").strip()
        seen = "".join([*self._recent, unended])
        if not seen:
            cure = self.transport.cure(garbled=False)
            instead = f"it has sent nothing; {cure}, then rig.terminator"
        elif len(UNREADABLE.findall(seen)) > len(seen) / 10:
            instead = f"it sends unreadable bytes; {self.transport.cure(garbled=True)}"
        elif not self._recent:
            instead = f"it sent {unended!r:.80} and no end of line; set rig.reply_terminator"
        else:
            instead = "its last lines were " + ", ".join(f"{line!r:.80}" for line in self._recent)
        return RigFault(f"{self.name}: {expected}; {instead}")

    def _fill(self, deadline: float) -> bool:
        while True:
            data = self.transport.read(max(deadline - time.monotonic(), 0))
            self.arrived = time.monotonic()
            self._lines.extend(self._buffer.feed(data))
            if self._lines or self.arrived >= deadline:
                return bool(self._lines)

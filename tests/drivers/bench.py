"""A plain device on a real pseudo-terminal, and the driver or a whole study connected to it."""

import math
import threading
import time
from collections import deque
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import hilopt
from hilopt_drivers.serial import SerialDriver
from hilopt_drivers.sim.terminal import LocalTerminal, serve


@contextmanager
def attached(firmware, terminal=None):
    """Serve the firmware from a thread, and give the port."""
    over = threading.Event()
    with closing(terminal or LocalTerminal()) as terminal:
        thread = threading.Thread(
            target=serve, args=(firmware, terminal, lambda: not over.is_set())
        )
        thread.start()
        try:
            yield terminal.port
        finally:
            over.set()
            thread.join()


@dataclass
class Device:
    """Takes KP, GO and OFF. Its output is kp while it is on, so a stale sample is plain to see."""

    ack: bytes = b"ok\r\n"
    always: bool = False  # streams while off, too
    clock: str = "restarts"  # or "runs on", or "absent"
    period: float = 0.01
    speed: float = 20
    burst: range | None = None  # the ticks that GO prints at once
    chatty: bool = False
    deaf_until: float = 0.0
    replies: dict = field(default_factory=dict)  # by first word: bytes, or a function of the rest
    faults: dict = field(default_factory=dict)  # by tick, once: a function of the line
    commands: list = field(default_factory=list)
    later: deque = field(default_factory=deque)  # (when, bytes); nothing overtakes these
    kp: float = 0.0
    on: bool = False
    tick: int = 0
    due: float = field(default_factory=time.monotonic)

    def reply(self, command):
        if time.monotonic() < self.deaf_until:
            return b""
        self.commands.append(command)
        word, _, rest = command.partition(" ")
        answer = self.replies.get(word, self.ack)
        answer = (answer(rest) if callable(answer) else answer) + self.obey(word, rest)
        return self.after(0, answer) if self.later else answer

    def obey(self, word, rest):
        if word == "KP":
            self.kp = float(rest)
        elif word == "OFF":
            self.on = False
        elif word == "GO":
            self.on, self.due = True, time.monotonic()
            self.tick = 0 if self.clock == "restarts" else self.tick
            if self.burst:
                self.tick += self.burst.start
                return b"".join(self.line() for _ in self.burst)
        return b""

    def after(self, seconds, data):
        self.later.append((time.monotonic() + seconds, data))
        return b""

    def telemetry(self):
        now = time.monotonic()
        if self.later:
            return self.later.popleft()[1] if now >= self.later[0][0] else b""
        if self.burst or now < max(self.due, self.deaf_until) or not (self.on or self.always):
            return b""
        self.due = max(self.due, now - 0.02) + self.period / self.speed
        return self.line()

    def line(self):
        tick, self.tick = self.tick, self.tick + 1
        line = self.format(tick * self.period, self.kp if self.on else 0)
        if self.chatty and tick % 7 == 0:
            line += b"# loop took 3 ms\r\nbattery: 11.9\r\n\r\n\xfe\xff\r\ny is fine\r\n"
        return self.faults.pop(tick, lambda line: line)(line)

    def format(self, t, y):
        stamp = b"" if self.clock == "absent" else b"t:%.4f " % t
        return stamp + b"r:0 y:%.4f u:1\r\n" % y

    def reboot(self, deaf=0.0):
        self.kp, self.on, self.tick, self.deaf_until = 0.0, False, 0, time.monotonic() + deaf
        return b""

    def freeze(self):
        self.deaf_until = math.inf
        return b""


def recipe(port, commands=(), tables=(), **rig):
    """The plainest serial recipe; its cost, the iae, is kp times the interval."""
    plain = {"apply": ["KP {kp:.4f}"], "start": ["GO"], "safe": ["OFF"], "ack": "^ok"}
    return hilopt.load_recipe(
        {
            "parameters": {"kp": {"low": 0.1, "high": 50, "start": 12.75}},
            "optimizer": {"method": "barycenter"},
            "objective": {"cost": "iae"},
            "stop": {"trials": 2},
            "rig": {
                "driver": "serial",
                "port": port,
                "commands": plain | dict(commands),
                "telemetry": {"format": "labelled"},
                **rig,
            },
            **dict(tables),
        }
    )


@contextmanager
def connected(device, **keys):
    with attached(device) as port, closing(SerialDriver(recipe(port, **keys))) as driver:
        driver.connect()
        driver.safe()
        yield driver


def trial(driver, kp=2.0, seconds=1.0):
    driver.apply({"kp": kp})
    driver.start()
    return list(driver.measure(seconds))


def tuned(folder, recipe, kind=SerialDriver):
    """Run a whole study, sparing the guardian's start-up; give its trials and its faults."""
    with hilopt.Study.create(folder / "rig.db", recipe) as study:
        hilopt.run(study, kind(study.recipe))
        return study.trials(), [str(event) for event in study.events() if event.kind == "fault"]

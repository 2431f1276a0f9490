"""The guardian process. It loads the driver beforehand, so that a rescue starts at once."""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from hilopt.errors import NOT_SAFE, HiloptError
from hilopt.loop.drivers import build_driver
from hilopt.loop.guardian import BEAT_SECONDS, FAREWELL, READY, RUNNING
from hilopt.loop.interrupts import SIGNALS
from hilopt.loop.rig import Driver
from hilopt.recipe import Recipe
from hilopt.study import Study
from hilopt.study.rig_record import RigRecord
from hilopt.study.runners import Seat

FROZEN_SECONDS = 3.0
RESCUE_SECONDS = 15.0


def main() -> None:
    for number in SIGNALS:  # handled, not ignored: a driver's own children would inherit that
        signal.signal(number, lambda *_: None)
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # a driver may print
    orders = json.loads(sys.stdin.buffer.readline() or sys.exit())
    sys.path[:] = orders["path"]
    try:
        recipe = Recipe.build(orders["recipe"], "", orders["source"], Path(orders["folder"]))
        driver = build_driver(recipe)
        lock = Seat(Path(orders["seat"])).lock(".guard")
        lock.acquire(timeout=RESCUE_SECONDS + driver.patience)
    except Exception as error:
        answers.write(f"{type(error).__name__}: {error}\n".encode())
        return
    with suppress(OSError):
        answers.write(READY)
    if cause := _await_trouble(orders["runner"]):
        message = _record(orders, cause, _rescue(driver))
        lock.release()  # first, since a stopped terminal blocks the message
        with suppress(OSError):
            print(f"hilopt: {message}", file=sys.stderr, flush=True)


def _await_trouble(runner: int) -> str | None:
    beats: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while data := os.read(0, 4096):
            beats.put(data[-1:])
        beats.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    state, missed = b"", 0
    while state != FAREWELL:
        try:
            beat = beats.get(timeout=BEAT_SECONDS)
        except queue.Empty:
            # Counted in our own waits: if the whole host stalls, the runner is not to blame.
            missed += 1
            if state == RUNNING and missed * BEAT_SECONDS >= FROZEN_SECONDS:
                # It holds the device, and must not wake up later and drive it.
                with suppress(OSError):
                    os.kill(runner, getattr(signal, "SIGKILL", signal.SIGTERM))
                return "froze"
            continue
        if not beat:
            return "died" if state else None
        state, missed = beat, 0
    return None


def _rescue(driver: Driver) -> str | None:
    """None once the rig is safe; otherwise what went wrong."""
    deadline, pause = time.monotonic() + RESCUE_SECONDS, 0.02
    while True:
        try:
            driver.rescue()
            return None
        except Exception as error:
            if time.monotonic() > deadline:
                return str(error)
        finally:
            with suppress(Exception):
                driver.close()
        time.sleep(pause)
        pause = min(2 * pause, 1.0)


def _record(orders: dict[str, Any], cause: str, failure: str | None) -> str:
    outcome = (
        "the guardian made the rig safe"
        if failure is None
        else f"{NOT_SAFE} The guardian failed: {failure}"
    )
    message = f"the run {cause}; {outcome}"
    if owner := orders["owner"]:
        Seat(Path(orders["study_seat"])).mark_unconfirmed(failure is not None)
        with suppress(HiloptError), Study.open(owner["study"]) as study:
            kind = "guardian" if failure is None else "not safe"
            RigRecord(study.ledger, owner["worker"]).log(kind, reason=message)
    return message


if __name__ == "__main__":
    main()

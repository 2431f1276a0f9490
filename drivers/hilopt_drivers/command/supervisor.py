"""Runs a program, and stops it and its children when standard input closes.

Usage: python supervisor.py GRACE PROGRAM [ARGUMENT ...]

The runner holds the other end of that pipe, so this works even if the runner is killed. It is a
script of the standard library alone, because it starts once for every command.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

CANNOT_START = 127

if sys.platform == "win32":

    def launch(command: list[str]) -> "subprocess.Popen[bytes]":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, creationflags=flags)

    def stop(program: "subprocess.Popen[bytes]", grace: float) -> None:
        if program.poll() is None:
            with suppress(OSError, subprocess.TimeoutExpired):
                program.send_signal(signal.CTRL_BREAK_EVENT)
                program.wait(grace)
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(program.pid)], capture_output=True)

    def any_at_work(folder: str) -> bool:
        return True  # there is no telling

else:
    import fcntl

    def any_at_work(folder: str) -> bool:
        """Whether a supervisor may still be running in this folder: each holds a lock on it."""
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return False
            finally:
                os.close(descriptor)
        return True

    def launch(command: list[str]) -> "subprocess.Popen[bytes]":
        with suppress(OSError):
            fcntl.flock(os.open(".", os.O_RDONLY), fcntl.LOCK_SH | fcntl.LOCK_NB)
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)

    def stop(program: "subprocess.Popen[bytes]", grace: float) -> None:
        deadline = time.monotonic() + grace
        with suppress(ProcessLookupError, PermissionError):  # the whole group has gone
            os.killpg(program.pid, signal.SIGTERM)
            while time.monotonic() < deadline:
                time.sleep(0.005)
                os.killpg(program.pid, 0)
            os.killpg(program.pid, signal.SIGKILL)


def supervise(grace: float, command: list[str]) -> int:
    over = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        program = launch(command)
    except OSError as error:
        print(f"{command[0]} cannot be started: {error.strerror}", file=sys.stderr)
        return CANNOT_START

    def await_program() -> None:
        program.wait()
        over.set()

    def await_runner() -> None:
        os.read(0, 1)
        over.set()

    try:
        for wait in (await_program, await_runner):
            threading.Thread(target=wait, daemon=True).start()
        over.wait()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        stop(program, grace)
    code = program.wait()
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(supervise(float(sys.argv[1]), sys.argv[2:]))

"""Builds sketches for an Uno with Debian's AVR toolchain, and runs them under simavr."""

import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

HERE = Path(__file__).parent
LIBRARY = HERE.parents[1] / "drivers" / "arduino"
AVR = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = AVR / "cores" / "arduino"
PACKAGES = "gcc gcc-avr avr-libc arduino-core-avr libsimavr-dev libelf-dev"
# The Arduino IDE's options for an Uno. Debian's core also needs DECIMAL_DIG.
UNO = [
    *["avr-gcc", "-mmcu=atmega328p", "-DF_CPU=16000000L", "-DDECIMAL_DIG=__DECIMAL_DIG__"],
    *["-Os", "-flto", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"],
    *["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"],
    *[f"-I{CORE}", f"-I{AVR / 'variants' / 'standard'}", f"-I{LIBRARY / 'src'}"],
]


def require():
    tools = shutil.which("avr-gcc") and shutil.which("gcc")
    if tools and CORE.is_dir() and Path("/usr/include/simavr").is_dir():
        return
    reason = f"the AVR toolchain or simavr is missing: apt-get install {PACKAGES}"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def call(*command, folder=None):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build_common(folder):
    """The Arduino core, the library (which must raise no warning) and the emulator."""
    call(
        *UNO, "-w", "-c", *(f for f in CORE.iterdir() if f.suffix in (".c", ".cpp")), folder=folder
    )
    call(*UNO, "-Wall", "-Wextra", "-Werror", "-c", *LIBRARY.glob("src/*.cpp"), folder=folder)
    call("gcc", "-O2", "-w", HERE / "board.c", "-lsimavr", "-lelf", "-o", folder / "board")


def build_sketch(sketch, folder):
    firmware = folder / f"{sketch.stem}.elf"
    compiled = folder / f"{sketch.stem}.obj"
    call(*UNO, "-Wall", "-Wextra", "-Werror", "-c", "-x", "c++", sketch, "-o", compiled)
    call(*UNO, "-w", compiled, *folder.glob("*.o"), "-lm", "-o", firmware)
    return firmware


@dataclass
class Board:
    port: str
    process: subprocess.Popen

    def power_on(self):
        """A board that is on already is reset."""
        self.process.stdin.write(b"r")

    def next_change(self, timeout=30):
        """Whether pin 9 went "on" or "off", and how long the host had then been silent."""
        if not select.select([self.process.stdout], [], [], timeout)[0]:
            return None
        state, silence = self.process.stdout.readline().split()
        return state.decode(), float(silence)


@contextmanager
def emulate(firmware):
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    command = [firmware.with_name("board"), firmware, str(master)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, pass_fds=[master], **pipes) as process:
        try:
            yield Board(os.ttyname(slave), process)
        finally:
            process.kill()
            os.close(master)
            os.close(slave)

"""Waiting, with the plant safe, until it may run again."""

import time

from hilopt.errors import InputError, RigFault
from hilopt.loop.station import Station


def await_ready(station: Station, rest: float) -> None:
    """With the plant safe: let `rest` pass, then wait for `rig.ready` to hold."""
    settings = station.settings
    if not settings.ready:
        if rest and station.driver.virtual:
            _latest(station, rest)
        station.sleep(rest)
        return
    pace = min(1.0, settings.interval)
    latest: dict[str, float] = {}
    waited, unmet = 0.0, []
    while waited <= rest + settings.ready_timeout:
        began = time.monotonic()
        latest |= _latest(station, pace)
        waited += max(pace, time.monotonic() - began)  # a slow poll overruns; a fast clock is early
        if waited > max(5 * pace, settings.interval) and (absent := settings.ready.keys() - latest):
            raise RigFault(f"rig.ready waits for {min(absent)}, which the idle rig does not send")
        unmet = [
            f"{name} = {latest.get(name, float('nan')):g}"
            for name, allowed in settings.ready.items()
            if not allowed.ends[0] <= latest.get(name, float("nan")) <= allowed.ends[1]
        ]
        if waited >= rest and not unmet:
            return
    raise NotReady(
        f"the rig was not ready after {waited:g} s ({', '.join(unmet)}); "
        "check rig.ready, or raise rig.ready_timeout"
    )


class NotReady(RigFault):
    """Waiting again would not help."""


def _latest(station: Station, seconds: float) -> dict[str, float]:
    latest: dict[str, float] = {}
    with station.calling(seconds):
        samples = station.driver.watch(seconds)
        if samples is None and station.settings.ready:
            raise InputError("rig.ready needs a rig that can be watched; use rig.cool_down instead")
        for sample in samples or ():
            latest.update(sample)
    return latest

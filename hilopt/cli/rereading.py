"""Edits of the recipe during a run."""

from contextlib import suppress
from pathlib import Path

from hilopt.cli.opening import take_up_edits
from hilopt.loop.listener import Listener
from hilopt.study import Study
from hilopt.study.trial import Trial


class Rereading(Listener):
    """Takes up edits of the recipe between trials, so that a tightened limit soon holds."""

    def __init__(self, inner: Listener, study: Study, path: Path) -> None:
        self._inner, self._study, self._path = inner, study, path
        self._saved = self._modified()

    def _modified(self) -> int | None:
        with suppress(OSError):
            return self._path.stat().st_mtime_ns
        return None

    def began(self, trial: Trial) -> None:
        self._inner.began(trial)

    def ended(self, trial: Trial) -> None:
        self._inner.ended(trial)
        if (saved := self._modified()) != self._saved:
            self._saved = saved
            take_up_edits(self._study, self._path)

    def notice(self, message: str) -> None:
        self._inner.notice(message)

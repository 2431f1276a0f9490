"""The study: trials, method state and log in one SQLite file."""

from hilopt.study.study import Study

__all__ = ["Study"]

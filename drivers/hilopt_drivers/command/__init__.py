"""The user's own program as a rig."""

from hilopt_drivers.command.driver import CommandDriver

__all__ = ["CommandDriver"]

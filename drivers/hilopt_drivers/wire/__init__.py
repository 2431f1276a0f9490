"""The host's side of the hilopt wire protocol, which docs/protocol.md defines."""

from hilopt_drivers.wire.driver import WireDriver

__all__ = ["WireDriver"]

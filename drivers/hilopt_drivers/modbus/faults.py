"""The two ways in which a Modbus request fails."""

from hilopt.errors import RigFault

ILLEGAL_FUNCTION = 1
_REFUSALS = {
    ILLEGAL_FUNCTION: "it has no such function; is this a holding or an input register?",
    2: "it has no such address; addresses count from 0, so register 40001 is holding = 0",
    3: "it does not allow the value; check the bounds, and the register's type and scale",
    4: "it has failed; see its own diagnostics",
    6: "it is busy; raise rig.period",
    10: "the gateway has no path to it; check rig.device_id",
    11: "it did not answer the gateway; check rig.device_id and the wiring",
}


class Refused(RigFault):
    """The device answered with a Modbus exception."""

    def __init__(self, device: str, what: str, code: int) -> None:
        cause = _REFUSALS.get(code, "see its manual")
        super().__init__(f"{device} refused {what} with exception {code}: {cause}")
        self.code = code


class Unanswered(RigFault):
    """No sound reply came in time."""

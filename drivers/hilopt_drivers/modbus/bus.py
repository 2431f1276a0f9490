"""Modbus requests over a byte transport.

pymodbus makes and reads the frames. Its clients are not used: they reconnect unseen, and take a
late RTU reply for the answer to the next request.
"""

import threading
import time
from collections.abc import Sequence

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from hilopt_drivers.link import Transport
from hilopt_drivers.modbus.faults import ILLEGAL_FUNCTION, Refused, Unanswered
from hilopt_drivers.modbus.settings import ModbusSettings
from hilopt_drivers.modbus.tcp import TcpConnection
from hilopt_drivers.serial.port import SerialPort

TURNAROUND = 0.1  # how long a request waits for the reply to one that was cut short
_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}


class Bus:
    """One request at a time, from any thread. `what` names the request in a fault."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._tcp = bool(settings.host)
        self.transport: Transport = (
            TcpConnection(settings.host, settings.tcp_port, settings.timeout)
            if self._tcp
            else SerialPort(settings, settings.timeout)
        )
        self._framer = (FramerSocket if self._tcp else FramerRTU)(DecodePDU(is_server=False))
        # RTU frames are told apart by a silence of 3.5 characters.
        self._frame_gap = 0 if self._tcp else max(3.5 * 11 / settings.baud, 0.00175)
        self.slowest = 0.0  # the longest that a reply has taken
        self._turn = threading.RLock()
        self._transaction = 0
        self._unread = b""
        self._reply_owed = False

    def open(self, *, seize: bool = False) -> None:
        with self._turn:
            self.close()
            self.transport.open(seize=seize)

    def close(self) -> None:
        with self._turn:
            self.transport.close()
            self._unread, self._reply_owed = b"", False

    def read(self, what: str, table: str, address: int, count: int, timeout: float) -> list[int]:
        request = _READS[table](address=address, count=count)
        reply = self._exchange(f"reading {what}", request, timeout)
        return [int(item) for item in (reply.bits or reply.registers)[:count]]

    def write(
        self, what: str, table: str, address: int, words: Sequence[int], timeout: float
    ) -> None:
        single: ModbusPDU
        several: ModbusPDU
        if table == "coil":
            bits = [bool(word) for word in words]
            single = bit_message.WriteSingleCoilRequest(address=address, bits=bits)
            several = bit_message.WriteMultipleCoilsRequest(address=address, bits=bits)
        else:
            single = register_message.WriteSingleRegisterRequest(address=address, registers=words)
            several = register_message.WriteMultipleRegistersRequest(
                address=address, registers=words
            )
        try:
            self._exchange(f"writing {what}", single if len(words) == 1 else several, timeout)
        except Refused as refusal:
            if refusal.code != ILLEGAL_FUNCTION or len(words) > 1:
                raise
            self._exchange(f"writing {what}", several, timeout)  # some devices have only this

    def _exchange(self, what: str, request: ModbusPDU, timeout: float) -> ModbusPDU:
        with self._turn:
            self._clear_the_line()
            self._transaction = self._framer.next_transaction_id(self._transaction)
            request.dev_id, request.transaction_id = self._settings.device_id, self._transaction
            self._reply_owed = True
            self.transport.write(self._framer.buildFrame(request))
            reply = self._await_reply(what, request, timeout)
            self._reply_owed = False
        if reply.isError():
            raise Refused(self.transport.name, what, reply.exception_code)
        return reply

    def _clear_the_line(self) -> None:
        """RS-485 is half duplex: let a reply that is on its way go by, and drop it."""
        if self._tcp:
            return
        give_up = time.monotonic() + 2 * TURNAROUND
        wait = TURNAROUND if self._reply_owed else self._frame_gap
        while self.transport.read(wait) and time.monotonic() < give_up:
            wait = max(self._frame_gap, 0.02)  # USB adapters deliver in bursts
        self._unread = b""

    def _await_reply(self, what: str, request: ModbusPDU, timeout: float) -> ModbusPDU:
        asked, heard = time.monotonic(), False
        while (left := asked + timeout - time.monotonic()) > 0:
            data = self.transport.read(left)
            heard |= bool(data)
            self._unread += data
            while reply := self._next_frame():
                if _answers(reply, request):
                    self.slowest = max(self.slowest, time.monotonic() - asked)
                    return reply
        self._unread = b""
        cure = self.transport.cure(garbled=heard) + ("" if heard else ", then rig.device_id")
        raise Unanswered(
            f"{self.transport.name}: no {'sound ' * heard}reply from device_id "
            f"{request.dev_id} within {timeout:g} s of {what}; {cure}"
        )

    def _next_frame(self) -> ModbusPDU | None:
        try:
            used, frame = self._framer.handleFrame(self._unread, 0, 0)
        except ModbusException:
            used, frame = len(self._unread), None
        self._unread = self._unread[used:][-1024:]
        return frame


def _answers(reply: ModbusPDU, request: ModbusPDU) -> bool:
    """RTU has no transaction numbers, so everything else must match."""
    if (reply.dev_id, reply.transaction_id) != (request.dev_id, request.transaction_id):
        return False
    if reply.function_code != request.function_code:
        return reply.function_code == request.function_code | 0x80
    if isinstance(request, (_READS["coil"], _READS["discrete"])):
        return len(reply.bits) == (request.count + 7) // 8 * 8
    if isinstance(request, (_READS["holding"], _READS["input"])):
        return len(reply.registers) == request.count
    # A write is confirmed by its own first four bytes: the address, and the value or count.
    return reply.x_encode() == request.x_encode()[:4]

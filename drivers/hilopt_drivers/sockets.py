"""What all TCP links have in common."""

import socket


def send_at_once(connection: socket.socket) -> None:
    """Otherwise a safe command can wait behind an unacknowledged packet."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

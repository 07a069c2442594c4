"""Telling systemd that the service is ready, for a unit with `Type=notify`."""

import os
import socket


def notify_ready() -> None:
    """Send systemd its READY message, if it started this process and asked for one."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # an abstract socket, whose name really starts with a null byte
        address = "\0" + address.removeprefix("@")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.sendto(b"READY=1", address)

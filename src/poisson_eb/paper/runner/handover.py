"""A job's side of `preload`: it passes its work on, and waits. This module must import quickly."""

import json
import os
import socket
import struct
import sys

#: Names the socket on which the run's preloaded process takes jobs.
SOCKET_VARIABLE = "POISSON_EB_PRELOADED"
#: The reply once a job is taken. Its exit status follows, as text.
TAKEN = b"+"
STREAMS = (0, 1, 2)


def hand_over() -> int | None:
    """The job's exit status; None if nobody takes it, so that this process must do the work."""
    if not (name := os.environ.pop(SOCKET_VARIABLE, None)):
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect("\0" + name)
            if not is_same_user(connection):
                return None
            socket.send_fds(connection, [b"\n"], STREAMS)
            request = [sys.argv, sys.orig_argv, dict(os.environ), os.getcwd(), sys.path]  # noqa: PTH109
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != TAKEN:
                return None
        except OSError:  # as while the libraries are still loading
            return None
        status = int(connection.recv(16) or 1)
    return status if status >= 0 else 128 - status  # as a shell tells of a signal


def is_same_user(connection: socket.socket) -> bool:
    """Whether the other end belongs to this user. A socket without a file has no permissions."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return bool(struct.unpack("iII", credentials)[1] == os.geteuid())

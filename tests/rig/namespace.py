"""Runs a program with a network and an /etc of its own, from which it reaches only the ports that it is given.

Inside, this file opens those ports, hands them out to the test, and then becomes the program.
"""

import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

UNSHARE = ["unshare", "--net", "--mount", *([] if os.geteuid() == 0 else ["--map-current-user", "--keep-caps"])]
TOOLS_PATH = {"PATH": "/usr/bin:/bin:/usr/sbin:/sbin"}


@cache
def is_possible() -> bool:
    trial = ["sh", "-c", " ".join([*UNSHARE, "ip link set lo up"])]
    return subprocess.run(trial, env=TOOLS_PATH, capture_output=True, check=False).returncode == 0


def start(
    stack: ExitStack, command: Sequence[Any], etc: Path, ports: Sequence[int], **options: Any
) -> tuple[subprocess.Popen[str], list[socket.socket]]:
    """Gives the process, and for each port the socket on which its connections arrive."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        inside: list[Any] = [
            sys.executable,
            "-I",
            __file__,
            str(theirs.fileno()),
            etc,
            ",".join(map(str, ports)),
            *command,
        ]
        process = subprocess.Popen([*UNSHARE, *inside], pass_fds=[theirs.fileno()], text=True, **options)
        theirs.close()
        listeners = socket.recv_fds(ours, 1, len(ports))[1]
    return process, [stack.enter_context(socket.socket(fileno=listener)) for listener in listeners]


def _enter(channel: str, etc: str, ports: str, *command: str) -> None:
    subprocess.run(["ip", "link", "set", "lo", "up"], env=TOOLS_PATH, check=True)
    subprocess.run(["mount", "--bind", etc, "/etc"], env=TOOLS_PATH, check=True)
    listeners = [socket.create_server(("127.0.0.1", int(port))) for port in ports.split(",") if port]
    with socket.socket(fileno=int(channel)) as test:
        socket.send_fds(test, [b"."], [listener.fileno() for listener in listeners])
    os.execv(command[0], command)


if __name__ == "__main__":
    _enter(*sys.argv[1:])

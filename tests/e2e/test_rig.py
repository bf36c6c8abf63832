"""What the other tests rely on."""

import socket
from contextlib import ExitStack

from rig.processes import Port, is_listening


def test_a_port_is_given_to_nobody_else_while_it_is_held():
    ports = [Port() for _ in range(300)]
    with ExitStack() as stack:
        others = {stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(300)}
    assert len(others | set(ports)) == 600


def test_a_server_can_come_and_go_on_a_held_port():
    port = Port()
    for _ in range(2):
        assert not is_listening(port)
        with socket.create_server(("127.0.0.1", port)):
            assert is_listening(port)

"""A TCP relay that can lose what passes through it."""

import socket
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Self


@dataclass(eq=False)
class _Link:
    client: socket.socket
    server: socket.socket
    carries_requests: bool = True
    carries_answers: bool = True
    is_client_next: bool = True

    def close(self) -> None:
        for end in self.client, self.server:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Wire:
    """A fault hits the connections that are open at that moment. New ones work."""

    def __init__(self, to_port: int, port: int = 0, listener: socket.socket | None = None) -> None:
        self.listener = listener or socket.create_server(("127.0.0.1", int(port)))
        self.port, self.to_port = self.listener.getsockname()[1], int(to_port)
        self.connections = self.round_trips = self.lost = 0
        self.last_round_trip: int | None = None
        """Its request arrives. From then on, nothing does."""
        self._links: set[_Link] = set()

    @property
    def open_connections(self) -> int:
        return len(self._links)

    def reroute(self, url: str) -> str:
        return url.replace(f":{self.to_port}", f":{self.port}")

    def cut(self) -> None:
        for link in self._links.copy():
            link.close()

    def silence(self) -> None:
        for link in self._links.copy():
            link.carries_requests = link.carries_answers = False

    def lose_answers(self) -> None:
        for link in self._links.copy():
            link.carries_answers = False

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self.listener.accept()[0]], daemon=True).start()

    def _relay(self, client: socket.socket) -> None:
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self.to_port)) as server:
            link = _Link(client, server)
            self._links.add(link)
            self.connections += 1
            answers = threading.Thread(target=self._carry, args=[link, server, client], daemon=True)
            answers.start()
            self._carry(link, client, server)
            answers.join()
            self._links.discard(link)

    def _carry(self, link: _Link, source: socket.socket, sink: socket.socket) -> None:
        is_request = source is link.client
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                self.round_trips += is_request and link.is_client_next
                link.is_client_next = not is_request
                if self.last_round_trip is not None and self.round_trips + (not is_request) > self.last_round_trip:
                    break
                if link.carries_requests if is_request else link.carries_answers:
                    sink.sendall(data)
                else:
                    self.lost += 1
        link.close()

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self.listener, suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.cut()

"""Blocking calls without a proxy: a socket, and llhttp to read it. A full client would take as long as the server."""

import socket
import ssl
import time
from contextlib import suppress

import httpx
from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from ._http import LONGEST_CONNECT_SECONDS, LONGEST_IDLE_SECONDS, NoResponse, Request, Response, tls


class Direct:
    def __init__(self, url: str) -> None:
        self._address = httpx.URL(url)
        self._base, self._host = self._address.raw_path.rstrip(b"/"), self._address.netloc
        self._socket: socket.socket | None = None
        self._used_at = 0.0

    def send(self, request: Request) -> Response:
        was_sent, reader = False, _Reader()
        try:
            if self._socket is None or time.time() - self._used_at > LONGEST_IDLE_SECONDS:
                self.close()
                self._socket = self._connect(min(request.seconds, LONGEST_CONNECT_SECONDS))
            self._socket.settimeout(request.seconds)
            was_sent = True
            # A server may refuse a large body, and hang up, before it has all of it.
            with suppress(ConnectionError, ssl.SSLEOFError):
                self._socket.sendall(self._encode(request))
            response = reader.read(self._socket)
        except (OSError, UnicodeError, HttpParserError, HttpParserUpgrade) as error:
            raise NoResponse(error, was_sent=was_sent) from error
        self._used_at = time.time()
        if not reader.may_reuse:
            self.close()
        return response

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self, seconds: float) -> socket.socket:
        host, is_secure = self._address.raw_host.decode(), self._address.scheme == "https"
        plain = socket.create_connection((host, self._address.port or (443 if is_secure else 80)), seconds)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return tls().wrap_socket(plain, server_hostname=host) if is_secure else plain

    def _encode(self, request: Request) -> bytes:
        lines = [b"%s %s%s HTTP/1.1" % (request.method.encode(), self._base, request.path.encode())]
        lines += b"host: " + self._host, b"accept-encoding: identity"
        lines += [b"%s: %s" % (name.encode(), value) for name, value in request.headers.items()]
        if request.method != "GET":
            lines.append(b"content-length: %d" % len(request.body or b""))
        return b"\r\n".join([*lines, b"", request.body or b""])


class _Reader:
    """Takes one final response from a socket. The parser calls its `on_` methods."""

    def __init__(self) -> None:
        self._parser = HttpResponseParser(self)
        self._response: Response | None = None
        self.on_message_begin()

    def read(self, source: socket.socket) -> Response:
        while self._response is None:
            if data := source.recv(1 << 16):
                self._parser.feed_data(data)
            elif self._ends_with_connection:
                self.on_message_complete()
            else:
                raise ConnectionResetError("the server hung up before the end of its answer")
        return self._response

    def on_message_begin(self) -> None:
        """Whatever begins after the response would be taken for the next one, so it rules out reuse."""
        self.may_reuse = self._ends_with_connection = False
        self._headers: dict[str, str] = {}
        self._parts: list[bytes] = []

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.decode().lower()] = value.decode("latin-1").strip()

    def on_headers_complete(self) -> None:
        self._ends_with_connection = self._headers.keys().isdisjoint(("content-length", "transfer-encoding"))

    def on_body(self, part: bytes) -> None:
        self._parts.append(part)

    def on_message_complete(self) -> None:
        self._ends_with_connection = False
        if self._response is None and (status := self._parser.get_status_code()) >= 200:
            self._response = Response(status, self._headers, b"".join(self._parts))
            self.may_reuse = self._parser.should_keep_alive()

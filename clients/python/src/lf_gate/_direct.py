"""Blocking calls without a proxy: a socket, and llhttp to read it. A full client would take as long as the server."""

import socket
import ssl
import time
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

import httpx
from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from ._http import LONGEST_CONNECT_SECONDS, LONGEST_IDLE_SECONDS, NoResponse, Request, Response, tls

_LONGEST_HEAD = 256 * 1024


class Direct:
    def __init__(self, url: str) -> None:
        self._address = httpx.URL(url)
        self._base, self._host = self._address.raw_path.rstrip(b"/"), self._address.netloc
        self._tls = tls() if self._address.scheme == "https" else None
        self._socket: socket.socket | None = None
        self._used_at = 0.0

    def send(self, request: Request) -> Response:
        was_sent = False
        try:
            if self._socket is None or time.time() - self._used_at > LONGEST_IDLE_SECONDS:
                self.close()
                self._socket = self._connect(min(request.seconds, LONGEST_CONNECT_SECONDS))
            self._socket.settimeout(request.seconds)
            was_sent = True
            # A server may refuse a large body, and hang up, before it has all of it.
            with suppress(ConnectionError, ssl.SSLEOFError):
                self._socket.sendall(self._encode(request))
            response, may_reuse = _read(self._socket)
        except (OSError, UnicodeError, HttpParserError, HttpParserUpgrade) as error:
            raise NoResponse(error, was_sent=was_sent) from error
        self._used_at = time.time()
        if not may_reuse:
            self.close()
        return response

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self, seconds: float) -> socket.socket:
        host = self._address.raw_host.decode()
        plain = socket.create_connection((host, self._address.port or (443 if self._tls else 80)), seconds)
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._tls.wrap_socket(plain, server_hostname=host) if self._tls else plain

    def _encode(self, request: Request) -> bytes:
        lines = [b"%s %s%s HTTP/1.1" % (request.method.encode(), self._base, request.path.encode())]
        lines += b"host: " + self._host, b"accept-encoding: identity"
        lines += [b"%s: %s" % (name.encode(), value) for name, value in request.headers.items()]
        if request.method != "GET":
            lines.append(b"content-length: %d" % len(request.body or b""))
        return b"\r\n".join([*lines, b"", request.body or b""])


def _read(source: socket.socket) -> tuple[Response, bool]:
    """The final response, and whether the connection can carry another."""
    status, rest = 0, b""
    while status < 200:
        head, rest = _read_head(source, rest)
        fields: dict[bytes, bytes] = {}
        parts: list[Any] = []  # The body's, with None where a message begins or ends.
        mark = partial(parts.append, None)
        # No callback may run Python code: a signal's handler could raise in it, and httptools would swallow that.
        calls = {"on_header": fields.__setitem__, "on_body": parts.append}
        parser = HttpResponseParser(SimpleNamespace(on_message_begin=mark, on_message_complete=mark, **calls))
        parser.feed_data(head)
        status = parser.get_status_code()

    headers = {name.decode().lower(): value.decode("latin-1").strip() for name, value in fields.items()}
    may_reuse = parser.get_http_version() == "1.1" and "close" not in headers.get("connection", "").lower()
    while True:
        try:
            parser.feed_data(rest)
        except HttpParserError:
            may_reuse = False
            if parts.count(None) < 2:
                raise
        if (marks := parts.count(None)) >= 2:
            # Whatever follows the response would be taken for the next one.
            return Response(status, headers, b"".join(parts[1 : parts.index(None, 1)])), may_reuse and marks == 2
        if not (rest := source.recv(1 << 16)):
            if headers.keys() & {"content-length", "transfer-encoding"}:
                raise ConnectionResetError("the server hung up before the end of its answer")
            return Response(status, headers, b"".join(parts[1:])), False


def _read_head(source: socket.socket, data: bytes) -> tuple[bytes, bytes]:
    """The status line and the headers, and what has come after them."""
    while (end := data.find(b"\r\n\r\n")) < 0:
        if len(data) > _LONGEST_HEAD:
            raise HttpParserError("the answer's headers have no end")
        if not (more := source.recv(1 << 16)):
            raise ConnectionResetError("the server hung up without an answer")
        data += more
    return data[: end + 4], data[end + 4 :]

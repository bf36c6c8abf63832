"""One request and its response, over a connection that has one user at a time."""

import functools
import http.client
import json
import ssl
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email.message import Message
from typing import Any, NamedTuple

import httpx

_LONGEST_IDLE_SECONDS = 50
"""Below the minute after which load balancers hang up."""
_LONGEST_CONNECT_SECONDS = 10


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, bytes]
    body: bytes | None
    seconds: float = 0
    """How long the server may be silent."""


class Response(NamedTuple):
    status: int
    headers: httpx.Headers | Message
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


class NoResponse(Exception):
    def __init__(self, cause: Exception, *, was_sent: bool) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}")
        self.was_sent = was_sent
        self.is_hang_up = was_sent and not isinstance(cause, TimeoutError | httpx.TimeoutException)


class Direct:
    """The standard library's client, which takes a quarter of httpx's time."""

    def __init__(self, url: str) -> None:
        address = httpx.URL(url)
        host, self._base, self._used_at = address.raw_host.decode(), address.raw_path.decode().rstrip("/"), 0.0
        self._http = (
            http.client.HTTPSConnection(host, address.port or 443, context=_tls())
            if address.scheme == "https"
            else http.client.HTTPConnection(host, address.port or 80)
        )

    def send(self, request: Request) -> Response:
        was_sent = False
        try:
            if self._http.sock is None or time.time() - self._used_at > _LONGEST_IDLE_SECONDS:
                self._http.close()
                self._http.timeout = min(request.seconds, _LONGEST_CONNECT_SECONDS)
                self._http.connect()
            self._http.sock.settimeout(request.seconds)
            was_sent = True
            # A server may refuse a large body, and hang up, before it has all of it.
            with suppress(ConnectionError, ssl.SSLEOFError):
                self._http.request(request.method, self._base + request.path, request.body, request.headers)
            with self._http.getresponse() as response:
                body, self._used_at = response.read(), time.time()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            raise NoResponse(error, was_sent=was_sent) from error
        return Response(response.status, response.headers, body)

    def close(self) -> None:
        self._http.close()


class Proxied:
    """For an environment that names a proxy, whose rules httpx knows."""

    def __init__(self, url: str) -> None:
        self._url, self._http = url, httpx.Client(**_options(url))

    def send(self, request: Request) -> Response:
        with _sorting_errors():
            response = self._http.send(_for_httpx(self._url, request))
        return Response(response.status_code, response.headers, response.content)

    def close(self) -> None:
        self._http.close()


class Async:
    def __init__(self, url: str) -> None:
        self._url, self._http = url, httpx.AsyncClient(**_options(url))

    async def send(self, request: Request) -> Response:
        with _sorting_errors():
            response = await self._http.send(_for_httpx(self._url, request))
        return Response(response.status_code, response.headers, response.content)

    async def close(self) -> None:
        await self._http.aclose()


@functools.lru_cache(maxsize=64)
def is_base_url(url: str) -> bool:
    """A port that is too large would wrap round, and the token would go to another server."""
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url)
        is_plain = url.startswith(("https://", "http://")) and not {"?", "#"} & set(url)
        return is_plain and bool(address.host) and (address.port is None or 0 < address.port < 65536)
    return False


def blocking(url: str) -> Direct | Proxied:
    is_proxied = _may_use_proxy(url) and urllib.request.getproxies().keys() & {"https", "all"}
    return Proxied(url) if is_proxied else Direct(url)


def _may_use_proxy(url: str) -> bool:
    """Without TLS, a proxy would see the token."""
    return url.startswith("https://")


@functools.cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _options(url: str) -> dict[str, Any]:
    limits = httpx.Limits(keepalive_expiry=_LONGEST_IDLE_SECONDS)
    return {"verify": _tls(), "trust_env": _may_use_proxy(url), "limits": limits}


def _for_httpx(url: str, request: Request) -> httpx.Request:
    timeout = httpx.Timeout(request.seconds, connect=min(request.seconds, _LONGEST_CONNECT_SECONDS))
    headers, extensions = {name.encode(): it for name, it in request.headers.items()}, {"timeout": timeout.as_dict()}
    return httpx.Request(
        request.method, url + request.path, headers=headers, content=request.body, extensions=extensions
    )


@contextmanager
def _sorting_errors() -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        raise NoResponse(error, was_sent=not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)) from error

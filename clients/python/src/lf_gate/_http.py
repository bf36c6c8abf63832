"""One request and its response, over a connection that has one user at a time."""

import functools
import json
import ssl
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import httpx

LONGEST_IDLE_SECONDS = 50
"""Below the minute after which load balancers hang up."""
LONGEST_CONNECT_SECONDS = 10


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, bytes]
    """Each is one line: `Protocol` refuses any other token or key."""
    body: bytes | None
    seconds: float = 0
    """How long the server may be silent."""


class Response(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)


class NoResponse(Exception):
    def __init__(self, cause: Exception, *, was_sent: bool) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}")
        self.was_sent = was_sent
        self.is_hang_up = was_sent and not isinstance(cause, TimeoutError | httpx.TimeoutException)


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


def is_proxied(url: str) -> bool:
    return _may_use_proxy(url) and not urllib.request.getproxies().keys().isdisjoint(("https", "all"))


def _may_use_proxy(url: str) -> bool:
    """Without TLS, a proxy would see the token."""
    return url.startswith("https://")


@functools.cache
def tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _options(url: str) -> dict[str, Any]:
    limits = httpx.Limits(keepalive_expiry=LONGEST_IDLE_SECONDS)
    return {"verify": tls(), "trust_env": _may_use_proxy(url), "limits": limits}


def _for_httpx(url: str, request: Request) -> httpx.Request:
    timeout = httpx.Timeout(request.seconds, connect=min(request.seconds, LONGEST_CONNECT_SECONDS))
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

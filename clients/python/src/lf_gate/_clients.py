"""The two clients. Each only carries out the steps that `_protocol` yields."""

import asyncio
import functools
import ssl
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Unpack

import httpx

from ._approval import Approval, Details
from ._protocol import Protocol, Steps, T


@functools.cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _options(protocol: Protocol) -> dict[str, Any]:
    # Without TLS, a proxy would see the token.
    return {"verify": _tls(), "trust_env": protocol.url.startswith("https://")}


class Gate:
    """An agent's client. `patience` is how many seconds the server may be away before a call gives up.

    It holds no connection between calls, so there is nothing to close, and threads can share it.
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = 60) -> None:
        self._protocol = Protocol(url, token, patience)

    def ask(
        self,
        action: str,
        *,
        kind: str | None = None,
        inputs: Mapping[str, Any] | None = None,
        key: str | None = None,
        **details: Unpack[Details],
    ) -> Approval:
        """Returns at once. Asking again with the same `key` gives the same request, as it stands now."""
        return self._drive(self._protocol.ask(action, kind, inputs, key, details))

    def get(self, approval_id: str) -> Approval:
        return self._drive(self._protocol.get(approval_id))

    def wait(self, approval_id: str, timeout: float | None = None) -> Approval:
        """Returns on a yes, and raises `Refused` on anything else."""
        return self._drive(self._protocol.wait(approval_id, timeout))

    def claim(self, approval_id: str) -> Approval:
        """Takes the run, once. Act on its `effective_inputs`."""
        return self._drive(self._protocol.claim(approval_id))

    def claim_next(self) -> Approval | None:
        """Takes the oldest detached run, if there is one."""
        return self._drive(self._protocol.claim_next())

    def finish(self, approval_id: str, error: str | None = None) -> Approval:
        return self._drive(self._protocol.finish(approval_id, error))

    def withdraw(self, approval_id: str, reason: str | None = None) -> Approval:
        return self._drive(self._protocol.withdraw(approval_id, reason))

    @contextmanager
    def run(self, approval_id: str) -> Iterator[dict[str, Any]]:
        """Claims, gives the block the inputs that may run, and reports how it ended."""
        inputs, failure = self.claim(approval_id).effective_inputs or {}, None
        try:
            yield inputs
        except BaseException as error:
            failure = error
            raise
        finally:
            self._drive(self._protocol.report(approval_id, failure))

    def _drive(self, steps: Steps[T]) -> T:
        with httpx.Client(**_options(self._protocol)) as http:
            try:
                step = next(steps)
                while True:
                    try:
                        outcome = http.send(step) if isinstance(step, httpx.Request) else time.sleep(step)  # type: ignore[func-returns-value]
                    except httpx.HTTPError as error:
                        step = steps.throw(error)
                    else:
                        step = steps.send(outcome)
            except StopIteration as end:
                result: T = end.value
                return result


class AsyncGate:
    """`Gate`, for asyncio."""

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = 60) -> None:
        self._protocol = Protocol(url, token, patience)

    async def ask(
        self,
        action: str,
        *,
        kind: str | None = None,
        inputs: Mapping[str, Any] | None = None,
        key: str | None = None,
        **details: Unpack[Details],
    ) -> Approval:
        return await self._drive(self._protocol.ask(action, kind, inputs, key, details))

    async def get(self, approval_id: str) -> Approval:
        return await self._drive(self._protocol.get(approval_id))

    async def wait(self, approval_id: str, timeout: float | None = None) -> Approval:
        return await self._drive(self._protocol.wait(approval_id, timeout))

    async def claim(self, approval_id: str) -> Approval:
        return await self._drive(self._protocol.claim(approval_id))

    async def claim_next(self) -> Approval | None:
        return await self._drive(self._protocol.claim_next())

    async def finish(self, approval_id: str, error: str | None = None) -> Approval:
        return await self._drive(self._protocol.finish(approval_id, error))

    async def withdraw(self, approval_id: str, reason: str | None = None) -> Approval:
        return await self._drive(self._protocol.withdraw(approval_id, reason))

    @asynccontextmanager
    async def run(self, approval_id: str) -> AsyncIterator[dict[str, Any]]:
        inputs, failure = (await self.claim(approval_id)).effective_inputs or {}, None
        try:
            yield inputs
        except BaseException as error:
            failure = error
            raise
        finally:
            await self._drive(self._protocol.report(approval_id, failure))

    async def _drive(self, steps: Steps[T]) -> T:
        async with httpx.AsyncClient(**_options(self._protocol)) as http:
            try:
                step = next(steps)
                while True:
                    try:
                        outcome = await (http.send(step) if isinstance(step, httpx.Request) else asyncio.sleep(step))
                    except httpx.HTTPError as error:
                        step = steps.throw(error)
                    else:
                        step = steps.send(outcome)
            except StopIteration as end:
                result: T = end.value
                return result

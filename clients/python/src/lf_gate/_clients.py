"""The two clients."""

from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Unpack

from ._approval import Approval, Details
from ._call import Steps, T
from ._driving import drive, drive_async
from ._exits import abandon_on_error, abandon_on_error_async
from ._invocation import Invocation
from ._protocol import Protocol

PATIENCE = 60


class Gate:
    """An agent's client. `patience` is how many seconds the server may be away before a call gives up.

    Its connections belong to the process, so there is nothing to close, and threads can share it.
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = PATIENCE) -> None:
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
        """Waits for no person. Asking again with the same `key` gives the same request, as it stands now.

        The policy's rate limit is waited out for ten times the patience.
        """
        return self._take(lambda invocation: invocation.ask(action, kind, inputs, key, details))

    def get(self, approval_id: str) -> Approval:
        return self._drive(self._protocol.get(approval_id))

    def wait(self, approval_id: str, timeout: float | None = None) -> Approval:
        """Returns on a yes, and raises `Refused` on anything else."""
        return self._drive(self._protocol.wait(approval_id, timeout))

    def claim(self, approval_id: str) -> Approval:
        """Takes the run, once, and waits first if the workspace is paused. Act on its `effective_inputs`."""
        return self._take(lambda invocation: invocation.claim(approval_id))

    def claim_next(self) -> Approval | None:
        """Takes the oldest detached run, if there is one."""
        return self._take(Invocation.claim_next)

    def finish(self, approval_id: str, error: str | None = None, *, result: Any = None) -> Approval:
        """An `error` or a `reason` of over 4,000 characters loses its middle, and a `result` of over 16 KiB its end."""
        return self._drive(self._protocol.finish(approval_id, error, result))

    def withdraw(self, approval_id: str, reason: str | None = None) -> Approval:
        return self._drive(self._protocol.withdraw(approval_id, reason).make(self._protocol.first_call_patience))

    @contextmanager
    def run(self, approval_id: str) -> Iterator[dict[str, Any]]:
        """Claims, gives the block the inputs that may run, and reports how it ended."""
        invocation = Invocation(self._protocol)
        with abandon_on_error(invocation):
            yield self._drive(invocation.claim(approval_id)).effective_inputs or {}
            self._drive(invocation.report())

    def _take(self, steps: Callable[[Invocation], Steps[T]]) -> T:
        """For a call whose answer is the only way to the request or the run."""
        invocation = Invocation(self._protocol)
        with abandon_on_error(invocation):
            answer = self._drive(steps(invocation))
            invocation.detach()
            return answer

    def _drive(self, steps: Steps[T]) -> T:
        return drive(self._protocol, steps)


class AsyncGate:
    """`Gate`, for asyncio."""

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = PATIENCE) -> None:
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
        return await self._take(lambda invocation: invocation.ask(action, kind, inputs, key, details))

    async def get(self, approval_id: str) -> Approval:
        return await self._drive(self._protocol.get(approval_id))

    async def wait(self, approval_id: str, timeout: float | None = None) -> Approval:
        return await self._drive(self._protocol.wait(approval_id, timeout))

    async def claim(self, approval_id: str) -> Approval:
        return await self._take(lambda invocation: invocation.claim(approval_id))

    async def claim_next(self) -> Approval | None:
        return await self._take(Invocation.claim_next)

    async def finish(self, approval_id: str, error: str | None = None, *, result: Any = None) -> Approval:
        return await self._drive(self._protocol.finish(approval_id, error, result))

    async def withdraw(self, approval_id: str, reason: str | None = None) -> Approval:
        return await self._drive(self._protocol.withdraw(approval_id, reason).make(self._protocol.first_call_patience))

    @asynccontextmanager
    async def run(self, approval_id: str) -> AsyncIterator[dict[str, Any]]:
        invocation = Invocation(self._protocol)
        async with abandon_on_error_async(invocation):
            yield (await self._drive(invocation.claim(approval_id))).effective_inputs or {}
            await self._drive(invocation.report())

    async def _take(self, steps: Callable[[Invocation], Steps[T]]) -> T:
        invocation = Invocation(self._protocol)
        async with abandon_on_error_async(invocation):
            answer = await self._drive(steps(invocation))
            invocation.detach()
            return answer

    async def _drive(self, steps: Steps[T]) -> T:
        return await drive_async(self._protocol, steps)

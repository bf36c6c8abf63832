"""Results that act later. The run of such a function is reported when that work has ended, not when it returns."""

import asyncio
import inspect
import weakref
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Generator, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import (
    AbstractAsyncContextManager,
    AbstractContextManager,
    _AsyncGeneratorContextManager,
    _GeneratorContextManager,
    aclosing,
    asynccontextmanager,
    contextmanager,
)
from typing import Any

from ._driving import drive, drive_aside, drive_async
from ._errand import Errand, Stopped, unfinished
from ._exits import attending, attending_async
from ._shown import ATOMS


def conclude(errand: Errand, result: Any) -> Any:
    """Reports the run now or later, and returns the result or what stands in for it."""
    if (stand_in := _follow(errand, result)) is not None:
        return stand_in
    drive(errand.protocol, errand.report())
    return result


async def conclude_async(errand: Errand, result: Any) -> Any:
    # What has been awaited once is done, even if it can be again, as some rows and clients can.
    if not _is_own_awaitable(result) and (stand_in := _follow(errand, result)) is not None:
        return stand_in
    await drive_async(errand.protocol, errand.report())
    return result


def _follow(errand: Errand, result: Any) -> Any:
    """None for a result whose work is done."""
    stand_in: Any
    if type(result) in ATOMS:
        return None
    if isinstance(result, Future | asyncio.Future):
        result.add_done_callback(lambda future: _future_ended(errand, future))
        return result
    if _is_own_awaitable(result):
        stand_in = _Awaitable(errand, result)
    elif inspect.isawaitable(result):
        stand_in = _awaited(errand, result)
    elif inspect.isasyncgen(result):
        stand_in = _iterated_async(errand, result)
    elif inspect.isgenerator(result) or _is_lazy(result):
        stand_in = _iterated(errand, result)
    elif isinstance(result, _GeneratorContextManager):
        stand_in = _entered(errand, result)
    elif isinstance(result, _AsyncGeneratorContextManager):
        stand_in = _entered_async(errand, result)
    else:
        return None
    weakref.finalize(stand_in, _dropped, errand).atexit = False
    return stand_in


def _is_own_awaitable(result: Any) -> bool:
    return isinstance(result, Awaitable) and not inspect.iscoroutine(result) and not isinstance(result, asyncio.Future)


class _Awaitable:
    """Stands in for a library's own awaitable, which may also be entered with `async with`."""

    def __init__(self, errand: Errand, work: Any) -> None:
        self.__errand, self.__work = errand, work

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__work, name)

    def __await__(self) -> Generator[Any, None, Any]:
        return (yield from _awaited(self.__errand, self.__work).__await__())

    async def __aenter__(self) -> Any:
        self.__entered = _entered_async(self.__errand, self.__work)
        return await self.__entered.__aenter__()

    async def __aexit__(self, *failure: Any) -> bool | None:  # noqa: PYI036
        return await self.__entered.__aexit__(*failure)


def _is_lazy(result: Any) -> bool:
    """Any other iterator, such as a file or a cursor, is more than its items, and is handed on as it is."""
    return isinstance(result, map | filter) or type(result).__module__ == "itertools"


def _future_ended(errand: Errand, future: Future[Any] | asyncio.Future[Any]) -> None:
    drive_aside(errand.protocol, errand.report(CancelledError() if future.cancelled() else future.exception()))


def _dropped(errand: Errand) -> None:
    if errand in unfinished and not errand.is_abandoned:
        drive_aside(errand.protocol, errand.abandon(Stopped("its result was never used")))


async def _awaited(errand: Errand, work: Awaitable[Any]) -> Any:
    async with attending_async(errand):
        return await conclude_async(errand, await work)


def _iterated(errand: Errand, work: Any) -> Generator[Any, Any, Any]:
    with attending(errand):
        return conclude(errand, (yield from work))


async def _iterated_async(errand: Errand, work: AsyncGenerator[Any, Any]) -> AsyncGenerator[Any, Any]:
    async with attending_async(errand), aclosing(work):
        step = work.asend(None)
        while True:
            try:
                item = await step
            except StopAsyncIteration:
                break
            try:
                step = work.asend((yield item))
            except Exception as error:  # noqa: BLE001
                step = work.athrow(error)
        await conclude_async(errand, None)


@contextmanager
def _entered(errand: Errand, work: AbstractContextManager[Any]) -> Iterator[Any]:
    with attending(errand):
        with work as value:
            yield value
        conclude(errand, None)


@asynccontextmanager
async def _entered_async(errand: Errand, work: AbstractAsyncContextManager[Any]) -> AsyncIterator[Any]:
    async with attending_async(errand):
        async with work as value:
            yield value
        await conclude_async(errand, None)

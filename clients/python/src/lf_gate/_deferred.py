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

from ._driving import drive, drive_async, drive_in_thread
from ._exits import abandon_on_error, abandon_on_error_async
from ._invocation import Invocation, Stopped, unfinished
from ._shown import ATOMS


def report_result(invocation: Invocation, result: Any) -> Any:
    """Reports the run now or later, and returns the result or what stands in for it."""
    if (wrapper := _wrap_deferred(invocation, result)) is not None:
        return wrapper
    drive(invocation.protocol, invocation.report(result=result))
    return result


async def report_result_async(invocation: Invocation, result: Any) -> Any:
    # What has been awaited once is done, even if it can be again, as some rows and clients can.
    if not _is_own_awaitable(result) and (wrapper := _wrap_deferred(invocation, result)) is not None:
        return wrapper
    await drive_async(invocation.protocol, invocation.report(result=result))
    return result


def _wrap_deferred(invocation: Invocation, result: Any) -> Any:
    """What to return in place of a result whose work is still to come. None if its work is done."""
    wrapper: Any
    if type(result) in ATOMS:
        return None
    if isinstance(result, Future | asyncio.Future):
        result.add_done_callback(lambda future: _future_ended(invocation, future))
        return result
    if _is_own_awaitable(result):
        wrapper = _Awaitable(invocation, result)
    elif inspect.isawaitable(result):
        wrapper = _awaited(invocation, result)
    elif inspect.isasyncgen(result):
        wrapper = _iterated_async(invocation, result)
    elif inspect.isgenerator(result) or _is_lazy(result):
        wrapper = _iterated(invocation, result)
    elif isinstance(result, _GeneratorContextManager):
        wrapper = _entered(invocation, result)
    elif isinstance(result, _AsyncGeneratorContextManager):
        wrapper = _entered_async(invocation, result)
    else:
        return None
    weakref.finalize(wrapper, _dropped, invocation).atexit = False
    return wrapper


def _is_own_awaitable(result: Any) -> bool:
    return isinstance(result, Awaitable) and not inspect.iscoroutine(result) and not isinstance(result, asyncio.Future)


class _Awaitable:
    """Stands in for a library's own awaitable, which may also be entered with `async with`."""

    def __init__(self, invocation: Invocation, work: Any) -> None:
        self.__invocation, self.__work = invocation, work

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__work, name)

    def __await__(self) -> Generator[Any, None, Any]:
        return (yield from _awaited(self.__invocation, self.__work).__await__())

    async def __aenter__(self) -> Any:
        self.__entered = _entered_async(self.__invocation, self.__work)
        return await self.__entered.__aenter__()

    async def __aexit__(self, *failure: Any) -> bool | None:  # noqa: PYI036
        return await self.__entered.__aexit__(*failure)


def _is_lazy(result: Any) -> bool:
    """Any other iterator, such as a file or a cursor, is more than its items, and is handed on as it is."""
    return isinstance(result, map | filter) or type(result).__module__ == "itertools"


def _future_ended(invocation: Invocation, future: Future[Any] | asyncio.Future[Any]) -> None:
    failure = CancelledError() if future.cancelled() else future.exception()
    drive_in_thread(invocation.protocol, invocation.report(failure, future.result() if failure is None else None))


def _dropped(invocation: Invocation) -> None:
    if invocation in unfinished and not invocation.is_abandoned:
        drive_in_thread(invocation.protocol, invocation.abandon(Stopped("its result was never used")))


async def _awaited(invocation: Invocation, work: Awaitable[Any]) -> Any:
    async with abandon_on_error_async(invocation):
        return await report_result_async(invocation, await work)


def _iterated(invocation: Invocation, work: Any) -> Generator[Any, Any, Any]:
    with abandon_on_error(invocation):
        return report_result(invocation, (yield from work))


async def _iterated_async(invocation: Invocation, work: AsyncGenerator[Any, Any]) -> AsyncGenerator[Any, Any]:
    async with abandon_on_error_async(invocation), aclosing(work):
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
        await report_result_async(invocation, None)


@contextmanager
def _entered(invocation: Invocation, work: AbstractContextManager[Any]) -> Iterator[Any]:
    with abandon_on_error(invocation):
        with work as value:
            yield value
        report_result(invocation, None)


@asynccontextmanager
async def _entered_async(invocation: Invocation, work: AbstractAsyncContextManager[Any]) -> AsyncIterator[Any]:
    async with abandon_on_error_async(invocation):
        async with work as value:
            yield value
        await report_result_async(invocation, None)

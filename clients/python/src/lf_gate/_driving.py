"""Carrying out the steps of a call, blocking or not."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from ._call import Steps, T
from ._connections import connection, connection_async
from ._http import NoResponse, Request, Response
from ._protocol import Protocol


def drive(protocol: Protocol, steps: Steps[T]) -> T:
    try:
        step = next(steps)
        while True:
            try:
                outcome = _send(protocol, step) if isinstance(step, Request) else time.sleep(step)  # type: ignore[func-returns-value]
            except NoResponse as error:
                step = steps.throw(error)
            else:
                step = steps.send(outcome)
    except StopIteration as end:
        result: T = end.value
        return result


async def drive_async(protocol: Protocol, steps: Steps[T]) -> T:
    try:
        step = next(steps)
        while True:
            try:
                outcome = await (_send_async(protocol, step) if isinstance(step, Request) else asyncio.sleep(step))
            except NoResponse as error:
                step = steps.throw(error)
            else:
                step = steps.send(outcome)
    except StopIteration as end:
        result: T = end.value
        return result


def _send(protocol: Protocol, request: Request) -> Response:
    with connection(protocol.url) as http:
        return http.send(request)


async def _send_async(protocol: Protocol, request: Request) -> Response:
    async with connection_async(protocol.url) as http:
        return await http.send(request)


def drive_in_thread(protocol: Protocol, steps: Steps[None]) -> Future[None]:
    """In a thread of its own, which nothing can cancel and for which the process waits."""
    pool = ThreadPoolExecutor(1, "lf_gate")
    try:
        return pool.submit(drive, protocol, steps)
    except RuntimeError:
        # The interpreter is shutting down, and starts no more threads.
        done: Future[None] = Future()
        done.set_result(drive(protocol, steps))
        return done
    finally:
        pool.shutdown(wait=False)

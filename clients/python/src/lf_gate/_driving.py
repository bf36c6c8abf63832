"""Carrying out the steps of a call, blocking or not."""

import asyncio
import functools
import ssl
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import httpx

from ._call import Steps, T
from ._protocol import Protocol


@functools.cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _options(protocol: Protocol) -> dict[str, Any]:
    # Without TLS, a proxy would see the token.
    return {"verify": _tls(), "trust_env": protocol.url.startswith("https://")}


def drive(protocol: Protocol, steps: Steps[T]) -> T:
    with httpx.Client(**_options(protocol)) as http:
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


async def drive_async(protocol: Protocol, steps: Steps[T]) -> T:
    async with httpx.AsyncClient(**_options(protocol)) as http:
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


def drive_aside(protocol: Protocol, steps: Steps[None]) -> Future[None]:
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

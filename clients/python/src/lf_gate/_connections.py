"""Connections that outlive a call.

Each has one user at a time, who takes it out of a list and puts it back. So there is no lock that a signal's handler
could find held, or a fork could copy.
"""

import asyncio
import atexit
import os
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from ._call import T
from ._http import Async, Blocking

_MOST_IDLE = 16
_MOST_IDLE_LOOPS = 4

_idle: defaultdict[str, list[Blocking]] = defaultdict(list)
_loops: dict[asyncio.AbstractEventLoop, "_Loop"] = {}
_parents_loops: list["_Loop"] = []


@contextmanager
def connection(url: str) -> Iterator[Blocking]:
    """After an exception the next call gets a new one: this may be in mid-answer, and the others as dead as it."""
    idle = _idle[url]
    http = next(_take(idle), None) or Blocking(url)
    try:
        yield http
    except BaseException:
        for each in http, *_take(idle):
            each.close()
        raise
    if len(idle) < _MOST_IDLE:
        idle.append(http)
    else:
        http.close()


@asynccontextmanager
async def connection_async(url: str) -> AsyncIterator[Async]:
    idle = (await _Loop.current()).idle[url]
    http = next(_take(idle), None) or Async(url)
    try:
        yield http
    except BaseException:
        for each in http, *_take(idle):
            await each.close()
        raise
    if len(idle) < _MOST_IDLE:
        idle.append(http)
    else:
        await http.close()


class _Loop:
    """An event loop's connections, which no other loop can use."""

    def __init__(self) -> None:
        self.idle: defaultdict[str, list[Async]] = defaultdict(list)
        self._life = self._live()

    @staticmethod
    async def current() -> "_Loop":
        running = asyncio.get_running_loop()
        if (own := _loops.get(running)) is None:
            # Some programs make a loop for each call, and never close it.
            for place, loop in enumerate(reversed(list(_loops))):
                if loop.is_closed() or (place >= _MOST_IDLE_LOOPS and not loop.is_running()):
                    _loops.pop(loop, None)
            own = _loops[running] = _Loop()
            await anext(own._life)
        return own

    async def _live(self) -> AsyncGenerator[None, None]:
        """A loop that ends tells nobody but its asynchronous generators."""
        try:
            yield
        finally:
            for idle in list(self.idle.values()):
                for http in _take(idle):
                    await http.close()


def _take(idle: list[T]) -> Iterator[T]:
    while True:
        try:
            yield idle.pop()
        except IndexError:
            return


@atexit.register
def _close_idle() -> None:
    while _idle:
        for http in _idle.popitem()[1]:
            http.close()


def _forget_parent() -> None:
    """Closing a copy of a socket does the parent no harm. Closing a loop's would take it out of the parent's loop."""
    _close_idle()
    _parents_loops.extend(_loops.values())
    _loops.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)

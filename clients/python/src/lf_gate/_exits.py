"""The ways in which a caller can stop: an exception, a cancellation, a signal, or the end of the process."""

import asyncio
import atexit
import os
import signal
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from types import FrameType

from ._driving import drive, drive_in_thread
from ._invocation import Invocation, Stopped, unfinished

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_LONGEST_EXIT = 20
_watchers = 0


@contextmanager
def abandon_on_error(invocation: Invocation) -> Iterator[None]:
    """Abandons the invocation if the block does not reach its end."""
    with _watching_signals():
        try:
            yield
        except BaseException as cause:
            drive(invocation.protocol, invocation.abandon(cause))
            raise


@asynccontextmanager
async def abandon_on_error_async(invocation: Invocation) -> AsyncIterator[None]:
    with _watching_signals():
        try:
            yield
        except BaseException as cause:
            # Under anyio, a cancelled task is cancelled again at each `await`. One that is closed may not await at all.
            leaving = drive_in_thread(invocation.protocol, invocation.abandon(cause))
            if not isinstance(cause, GeneratorExit):
                await asyncio.shield(asyncio.wrap_future(leaving))
            raise


def watch_signals() -> None:
    """Makes Ctrl-C, SIGTERM and SIGHUP stop the gated calls of every thread. A handler that is set already stays.

    A gated call in the main thread needs none of this. Call it there, once, if gated calls run in other threads.
    """
    _watch_endings()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _watch_endings() -> None:
    global _watchers
    for number in _SIGNALS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _end)
    _watchers += 1


@contextmanager
def _watching_signals() -> Iterator[None]:
    """Only for the time of a call, since a handler in Python keeps a signal from ending code that is stuck in C."""
    global _watchers
    if not _is_main_thread():
        yield
        return
    _watch_endings()
    try:
        yield
    finally:
        _watchers -= 1
        if not _watchers and _is_main_thread():
            _restore_signals()


def _restore_signals() -> None:
    for number in _SIGNALS:
        if signal.getsignal(number) is _end:
            signal.signal(number, signal.SIG_DFL)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt(*_: object) -> None:
    # The process may live on, so an action that has started is left to report for itself.
    for invocation, steps in [
        (each, each.abandon(KeyboardInterrupt())) for each in list(unfinished) if not each.run_id
    ]:
        drive(invocation.protocol, steps)
    raise KeyboardInterrupt


def _end(number: int, _: FrameType | None) -> None:
    # A closing terminal sends more than one signal, and the second must not cut the cleanup short.
    for other in _SIGNALS:
        if signal.getsignal(other) is _end:
            signal.signal(other, signal.SIG_IGN)
    try:
        _abandon_all(signal.Signals(number).name)
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        # A container's first process ignores that.
        os._exit(128 + number)


@atexit.register
def _abandon_all(cause: str = "the process ended") -> None:
    """In this thread, since starting another could need a lock that the interrupted code holds."""
    deadline = time.monotonic() + _LONGEST_EXIT
    while unfinished and time.monotonic() < deadline:
        # All are marked first, so that no other thread starts its action in the meantime.
        for invocation, steps in [(invocation, invocation.abandon(Stopped(cause))) for invocation in list(unfinished)]:
            if time.monotonic() < deadline:
                drive(invocation.protocol, steps)


def _forget_parent() -> None:
    unfinished.clear()
    _restore_signals()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)

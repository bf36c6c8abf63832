import asyncio
import functools
import inspect
import math
import time
from collections.abc import Callable, Collection
from typing import Any, TypeVar, Unpack, cast

from ._approval import Details
from ._arguments import Arguments, Parameters
from ._call import Steps
from ._clients import PATIENCE
from ._driving import drive, drive_async
from ._errand import Errand, log
from ._exits import attending, attending_async
from ._later import conclude, conclude_async
from ._protocol import Protocol

F = TypeVar("F", bound=Callable[..., Any])


def gated(
    action: str | None = None,
    *,
    kind: str | None = None,
    key: str | None = None,
    timeout: float | None = None,
    ignore: Collection[str] = (),
    facts: Callable[..., dict[str, Any]] | None = None,
    url: str | None = None,
    token: str | None = None,
    **details: Unpack[Details],
) -> Callable[[F], F]:
    """Makes each call of a function wait for a person, and run once with the arguments that they approved.

    `action` and `key` are format strings over the arguments. With a key, a call that is made again resumes
    the same request. `facts` takes the arguments by name and returns the request's `context`. Parameters in
    `ignore` are neither shown nor editable. After `timeout` seconds the request is withdrawn.
    """
    if callable(action):
        raise TypeError("write @gated() or @gated('What it does'), with the brackets")

    def decorate(function: F) -> F:
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise TypeError("a generator would be claimed long before it acts, so gate the function that uses it")
        # Read at the first call, when the names in its annotations exist.
        parameters = functools.cache(lambda: Parameters(function, {"self", "cls", *ignore}))

        def get_leave(errand: Errand, call: Arguments) -> Steps[dict[str, Any]]:
            """Asks, waits and claims. Returns the inputs that may run."""
            name = getattr(function, "__name__", type(function).__name__)
            described, keyed = action.format_map(call.by_name) if action else name, key and key.format_map(call.by_name)
            fields = details.copy()
            if facts:
                fields["context"] = {**details.get("context", {}), **facts(**call.by_name)}
            asked = yield from errand.ask(described, kind, call.show(), keyed, fields, claims=True)
            if errand.run_id:
                return asked.effective_inputs or {}
            deadline = time.monotonic() + (math.inf if timeout is None else timeout)
            settled = (yield from errand.wait(asked.id, timeout)) if asked.is_pending else asked
            settled.require_yes()
            # An edit that does not fit is found before the claim, while the request can still be withdrawn.
            call.approved(settled.effective_inputs or {})
            return (yield from errand.claim(asked.id, deadline)).effective_inputs or {}

        @functools.wraps(function)
        def blocking(*args: Any, **kwargs: Any) -> Any:
            if _is_in_event_loop() and _is_async(inspect.unwrap(function, stop=_is_async)):
                log.warning("This wait holds up the event loop: put @gated directly above the `async def`")
            errand, call = Errand(Protocol(url, token, PATIENCE)), Arguments(parameters(), args, kwargs)
            with attending(errand):
                positional, named = call.approved(drive(errand.protocol, get_leave(errand, call)))
                return conclude(errand, function(*positional, **named))

        @functools.wraps(function)
        async def awaiting(*args: Any, **kwargs: Any) -> Any:
            errand, call = Errand(Protocol(url, token, PATIENCE)), Arguments(parameters(), args, kwargs)
            async with attending_async(errand):
                inputs = await drive_async(errand.protocol, get_leave(errand, call))
                # A cancellation that came with the claim's answer lands here, and not inside the action.
                await asyncio.sleep(0)
                positional, named = call.approved(inputs)
                return await conclude_async(errand, await function(*positional, **named))

        return cast(F, awaiting if _is_async(function) else blocking)

    return decorate


def _is_async(function: Callable[..., Any]) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)


def _is_in_event_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False

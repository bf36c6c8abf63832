import asyncio
import functools
import inspect
import math
import time
import typing
from collections.abc import Callable, Collection, Coroutine
from typing import Any, Literal, ParamSpec, TypeVar, Unpack, cast, overload

from . import _refusal
from ._approval import Details
from ._arguments import Arguments, Parameters
from ._call import Steps, T
from ._clients import PATIENCE
from ._deferred import report_result, report_result_async
from ._driving import drive, drive_async
from ._errors import ApiError, InvalidEdit, Refused, TimedOut
from ._exits import abandon_on_error, abandon_on_error_async
from ._invocation import Invocation, log
from ._langchain import as_result, calling_tool
from ._protocol import Protocol

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")


class _MayReturnText(typing.Protocol):
    @overload
    def __call__(self, function: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, Coroutine[Any, Any, T | str]]: ...
    @overload
    def __call__(self, function: Callable[P, T]) -> Callable[P, T | str]: ...


@overload
def gated(
    action: str | None = None,
    *,
    kind: str | None = None,
    key: str | None = None,
    timeout: float | None = None,
    on_refusal: Literal["raise"] = "raise",
    ignore: Collection[str] = (),
    facts: Callable[..., dict[str, Any]] | None = None,
    record_result: bool = False,
    url: str | None = None,
    token: str | None = None,
    **details: Unpack[Details],
) -> Callable[[F], F]: ...
@overload
def gated(
    action: str | None = None,
    *,
    kind: str | None = None,
    key: str | None = None,
    timeout: float | None = None,
    on_refusal: Literal["return"],
    ignore: Collection[str] = (),
    facts: Callable[..., dict[str, Any]] | None = None,
    record_result: bool = False,
    url: str | None = None,
    token: str | None = None,
    **details: Unpack[Details],
) -> _MayReturnText: ...
def gated(
    action: str | None = None,
    *,
    kind: str | None = None,
    key: str | None = None,
    timeout: float | None = None,
    on_refusal: Literal["raise", "return"] = "raise",
    ignore: Collection[str] = (),
    facts: Callable[..., dict[str, Any]] | None = None,
    record_result: bool = False,
    url: str | None = None,
    token: str | None = None,
    **details: Unpack[Details],
) -> Callable[..., Any]:
    """Makes each call of a function wait for a person, and run once with the arguments that they approved.

    `action` and `key` are format strings over the arguments. With a key, a call that is made again resumes
    the same request. `facts` takes the arguments by name and returns the request's `context`. Parameters in
    `ignore`, and those that a framework injects, are neither shown nor editable. After `timeout` seconds the request
    is withdrawn. With `on_refusal="return"`, a no is returned as words for a model, since frameworks retry what raises.
    With `record_result`, what the function returns is kept with the request.
    """
    if callable(action):
        raise TypeError("write @gated() or @gated('What it does'), with the brackets")
    if on_refusal not in ("raise", "return"):
        raise ValueError('on_refusal must be "raise" or "return"')

    def decorate(function: F) -> F:
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise TypeError("a generator would be claimed long before it acts, so gate the function that uses it")
        # Read at the first call, when the names in its annotations exist.
        parameters = functools.cache(lambda: Parameters(function, {*ignore}))

        def obtain_approval(invocation: Invocation, call: Arguments) -> Steps[dict[str, Any]]:
            """Asks, waits and claims. Returns the inputs that may run."""
            name = getattr(function, "__name__", type(function).__name__)
            described, keyed = action.format_map(call.by_name) if action else name, key and key.format_map(call.by_name)
            fields = details.copy()
            if facts:
                fields["context"] = {**details.get("context", {}), **facts(**call.by_name)}
            started = time.monotonic()
            deadline = started + (math.inf if timeout is None else timeout)
            try:
                asked = yield from invocation.ask(
                    described, kind, call.show(), keyed, fields, claims=True, deadline=deadline
                )
            except ApiError as error:
                if error.code != "rate_limited":
                    raise
                raise TimedOut(f"the rate limit left no room within {timeout} seconds ({error})") from error
            if invocation.run_id:
                return asked.effective_inputs or {}
            settled = (yield from invocation.wait(asked.id, timeout, started)) if asked.is_pending else asked
            settled.require_yes()
            # An edit that does not fit is found before the claim, while the request can still be withdrawn.
            call.approved(settled.effective_inputs or {})
            return (yield from invocation.claim(asked.id, deadline)).effective_inputs or {}

        @functools.wraps(function)
        def blocking(*args: Any, **kwargs: Any) -> Any:
            if _is_in_event_loop() and _is_async(inspect.unwrap(function, stop=_is_async)):
                log.warning("This wait holds up the event loop: put @gated directly above the `async def`")
            tool, has_started = calling_tool(blocking, args), False
            invocation = Invocation(Protocol(url, token, PATIENCE), records_result=record_result)
            call = Arguments(parameters(), args, kwargs, tool)
            try:
                with abandon_on_error(invocation):
                    positional, named = call.approved(drive(invocation.protocol, obtain_approval(invocation, call)))
                    has_started = True
                    return report_result(invocation, function(*positional, **named))
            except (Refused, InvalidEdit) as no:
                # Once the function has started, a refusal is that of a gate inside it, and some of it has run.
                if on_refusal == "raise" or has_started:
                    raise
                return as_result(tool, _refusal.result(function, _refusal.message(no, has_key=bool(key))))

        @functools.wraps(function)
        async def awaiting(*args: Any, **kwargs: Any) -> Any:
            tool, has_started = calling_tool(awaiting, args), False
            invocation = Invocation(Protocol(url, token, PATIENCE), records_result=record_result)
            call = Arguments(parameters(), args, kwargs, tool)
            try:
                async with abandon_on_error_async(invocation):
                    inputs = await drive_async(invocation.protocol, obtain_approval(invocation, call))
                    # A cancellation that came with the claim's answer lands here, and not inside the action.
                    await asyncio.sleep(0)
                    positional, named = call.approved(inputs)
                    has_started = True
                    return await report_result_async(invocation, await function(*positional, **named))
            except (Refused, InvalidEdit) as no:
                if on_refusal == "raise" or has_started:
                    raise
                return as_result(tool, _refusal.result(function, _refusal.message(no, has_key=bool(key))))

        wrapper = awaiting if _is_async(function) else blocking
        if on_refusal == "return":
            _refusal.allow_text_result(wrapper)
        return cast(F, wrapper)

    return decorate


def _is_async(function: Callable[..., Any]) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)


def _is_in_event_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False

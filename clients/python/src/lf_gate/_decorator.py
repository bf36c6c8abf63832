import functools
import inspect
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeVar, Unpack, cast

from ._approval import Details
from ._arguments import Parameters
from ._clients import AsyncGate, Gate
from ._errors import GateError, InvalidEdit, TimedOut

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
            raise TypeError("a generator would act after its run has been reported, so it cannot be gated")
        # Read at the first call, when the names in its annotations exist.
        parameters = functools.cache(lambda: Parameters(function, {"self", "cls", *ignore}))

        def question(call: inspect.BoundArguments) -> dict[str, Any]:
            return {
                "action": action.format_map(call.arguments) if action else function.__name__,
                "kind": kind,
                "inputs": parameters().show(call),
                "key": key and key.format_map(call.arguments),
                **details,
                **({"context": {**details.get("context", {}), **facts(**call.arguments)}} if facts else {}),
            }

        def farewell(error: BaseException) -> str | None:
            """Why to withdraw a request that this call gives up on. A key keeps it for the next call."""
            if isinstance(error, InvalidEdit | TimedOut):
                return str(error)[:1000]
            return None if key or isinstance(error, GateError) else "the agent was interrupted"

        @functools.wraps(function)
        def blocking(*args: Any, **kwargs: Any) -> Any:
            gate, call = Gate(url, token), parameters().bind(args, kwargs)
            asked = gate.ask(**question(call))
            try:
                parameters().approved(call, gate.wait(asked.id, timeout).effective_inputs or {})
            except BaseException as error:
                if reason := farewell(error):
                    with suppress(GateError):
                        gate.withdraw(asked.id, reason)
                raise
            with gate.run(asked.id) as inputs:
                call = parameters().approved(call, inputs)
                return function(*call.args, **call.kwargs)

        @functools.wraps(function)
        async def awaiting(*args: Any, **kwargs: Any) -> Any:
            gate, call = AsyncGate(url, token), parameters().bind(args, kwargs)
            asked = await gate.ask(**question(call))
            try:
                parameters().approved(call, (await gate.wait(asked.id, timeout)).effective_inputs or {})
            except BaseException as error:
                if reason := farewell(error):
                    with suppress(GateError):
                        await gate.withdraw(asked.id, reason)
                raise
            async with gate.run(asked.id) as inputs:
                call = parameters().approved(call, inputs)
                return await function(*call.args, **call.kwargs)

        return cast(F, awaiting if inspect.iscoroutinefunction(function) else blocking)

    return decorate

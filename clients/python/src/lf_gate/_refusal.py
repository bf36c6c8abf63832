"""A refusal as a tool's result: what happened, and what the model may do next."""

import inspect
from collections.abc import Callable
from typing import Any, Union

from ._annotations import hint_of, namespace_of
from ._classes import Class, alternatives, unmarked
from ._errors import InvalidEdit, Refused, TimedOut, Withdrawn

_MCP_RESULTS = [Class(package, "CallToolResult") for package in ("mcp", "mcp_types")]
_DO_NOT = "Do not repeat the same call, and do not go around the approval gate."


def message(no: Refused | InvalidEdit, *, has_key: bool) -> str:
    """Only for a call whose function never started."""
    if isinstance(no, Withdrawn) and no.may_have_run:
        return f"The outcome of this call is unknown. The request ended as follows: {no}\n{_DO_NOT} Tell the user."
    if isinstance(no, InvalidEdit):
        advice = f"What was approved does not fit the tool. {_DO_NOT} Tell the user."
    elif isinstance(no, TimedOut):
        # A key stays with the request that it made, also once that has ended.
        is_used_up = has_key and no.approval_id
        again = "The same call cannot ask anew." if is_used_up else "Call again only if they still want it."
        advice = f"Nobody said no. Do not go around the approval gate. Tell the user. {again}"
    elif no.reason:
        room = "If the reason asks for something, such as a changed call, you may do that."
        advice = f"{_DO_NOT} {room} Otherwise tell the user."
    else:
        advice = f"{_DO_NOT} Tell the user."
    return f"This call did not run. The request ended as follows: {no}\n{advice}"


def result(function: Callable[..., Any], text: str) -> Any:
    """The words, in MCP's own result type if the function returns that. No output schema applies to an error."""
    declared = inspect.signature(function).return_annotation
    hint = hint_of(
        inspect.Parameter("it", inspect.Parameter.POSITIONAL_ONLY, annotation=declared), namespace_of(function)
    )
    for member in map(unmarked, alternatives(hint)):
        if any(kind.is_base_of(member) for kind in _MCP_RESULTS):
            return member.model_validate({"content": [{"type": "text", "text": text}], "isError": True})
    return text


def allow_text_result(wrapper: Callable[..., Any]) -> None:
    """Adds `str` to the return annotation. An MCP server makes a schema of that, and fails a result that differs."""
    signature = inspect.signature(wrapper)
    declared = signature.return_annotation
    # MCP's own result type makes no schema, and the official SDK refuses it in a union.
    if declared in (signature.empty, str, "str", Any, "Any") or "CallToolResult" in str(declared):
        return
    # A string has to stay one, since the names in it may not exist yet.
    widened = declared.strip("'\"") + " | str" if isinstance(declared, str) else Union[declared, str]  # noqa: UP007
    wrapper.__annotations__ = {**wrapper.__annotations__, "return": widened}
    vars(wrapper)["__signature__"] = signature.replace(return_annotation=widened)

"""The rules under which the run takes place, and the kinds of request that meet them."""

from typing import Any

from rig.api import Caller

KINDS = ["plain", "small", "plain", "large", "seasonal", "small", "plain", "large", "denied", "seasonal"]


def kind_of(request: int) -> str:
    return KINDS[request % len(KINDS)]


def cents_of(request: int) -> int:
    return 1 + request % 3


def budget_for(approvals: int) -> int:
    """About half of what the small requests add up to."""
    return approvals // 5


def ask_for(request: int) -> dict[str, Any]:
    inputs = {"n": "asked", "kind": kind_of(request), "cents": cents_of(request)}
    return {"requested_action": f"Pay {request}", "inputs": inputs}


def edition(number: int, approvals: int) -> dict[str, Any]:
    """Every other edition denies the seasonal requests, and has each rule in another place. So what was found under
    one edition is wrong under the next."""
    outcomes: dict[str, dict[str, Any]] = {
        "small": {"then": "allow", "budget": {"sum": "inputs.cents", "max": budget_for(approvals), "hours": 24}},
        "large": {"then": "ask", "approvers": "finance", "quorum": 2},
        "seasonal": {"then": "deny" if number % 2 else "allow"},
        "denied": {"then": "deny"},
    }
    rules = [{"name": kind, "if": {"inputs.kind": kind}, **outcome} for kind, outcome in outcomes.items()]
    return {"approval_policy": {"rules": rules[::-1] if number % 2 else rules}}


def set_up(owner: Caller, finance: list[Caller], approvals: int) -> None:
    owner.post("~/groups", name="finance", members=[member.member_id() for member in finance])
    owner.call("PUT", "~/policy", edition(0, approvals))

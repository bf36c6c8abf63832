"""The rules under which the run takes place, and the kinds of request that meet them."""

from typing import Any

from rig.api import Caller

KINDS = ["plain", "small", "plain", "large", "plain", "small", "plain", "large", "plain", "denied"]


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


def set_up(owner: Caller, finance: list[Caller], approvals: int) -> None:
    owner.post("~/groups", name="finance", members=[member.get("/v1/me")["lenser_id"] for member in finance])
    outcomes: dict[str, dict[str, Any]] = {
        "small": {"then": "allow", "budget": {"sum": "inputs.cents", "max": budget_for(approvals), "hours": 24}},
        "large": {"then": "ask", "approvers": "finance", "quorum": len(finance)},
        "denied": {"then": "deny"},
    }
    rules = [{"name": kind, "if": {"inputs.kind": kind}, **outcome} for kind, outcome in outcomes.items()]
    owner.call("PUT", "~/policy", {"approval_policy": {"rules": rules}})

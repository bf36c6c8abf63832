"""Clicks of approvers, auditors and deputies, and messages of requests that hold a credential."""

import json
from datetime import UTC, datetime, timedelta

import pytest

KEY = "sk_live_" + "4eC39HqLyjWDarjtT1zd" * 2


def test_a_click_reaches_no_further_than_its_members_role(app, endpoint):
    ana, dee = app.owner.invite("ana", "approver"), app.owner.invite("dee", "approver")
    app.owner.post("~/groups", name="finance", members=[ana.member_id()])
    app.set_policy(rules=[{"name": "large", "if": {"inputs.cents": 4900}, "then": "ask", "approvers": "finance"}])
    (large, message), (other, other_message) = app.ask(), app.ask(inputs={"cents": 1})
    app.link(message, dee)
    assert [app.press(message, label) for label in ("Approve", "Reject")] == [
        "Nothing was done: the request was not found."
    ] * 2

    until = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    app.owner.post("~/deputies", lenser_id=ana.member_id(), deputy_id=dee.member_id(), until=until)
    app.press(message, "Approve")
    assert app.status(large) == "approved" and "By: dee for ana" in message.words

    app.owner.call("PATCH", f"~/members/{dee.member_id()}", {"role": "auditor"})
    assert all("decides nothing" in app.press(other_message, label) for label in ("Approve", "Reject"))
    assert app.status(other) == "pending"


@pytest.mark.parametrize(
    "fields",
    [
        {"inputs": {"content": f"A=1\nSTRIPE={KEY}"}},
        {"inputs": {"password": KEY[8:]}},
        {"inputs": {KEY: True}},
        {"context": {"key": KEY}},
        {"action_target": f"https://shop:{KEY[8:]}@example.com"},
        {"action": f"Charge with {KEY}"},
    ],
)
def test_a_credential_is_masked_and_approve_is_then_not_offered(app, endpoint, fields):
    _, message = app.ask(**fields)
    assert KEY[8:14] not in json.dumps(vars(message), default=str)
    assert "••••••" in message.words and "A credential in it is masked" in message.words
    assert not any("Approve" in str(button) for button in message.buttons) and message.buttons

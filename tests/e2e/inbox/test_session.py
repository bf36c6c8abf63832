"""A coding agent's session, as the approver sees it."""

import json

import pytest
from playwright.sync_api import expect

from .acts import HOSTILE, LAPTOP, PHONE, expect_only_text, look, press

CONTEXT = {"tool": "Bash", "cwd": "/home/dev/shop", "project": "/home/dev/shop", "home": "/home/dev"}
FOR_THE_SESSION = "Approve, and allow this for the session"


@pytest.fixture
def run(dev):
    """Asks about a shell line as the hook does."""
    dev.owner.call("PUT", "~/policy", {"approval_policy": json.loads(dev.lf.run("policy", "preset", "coding"))})

    def run(line, description="", session="0b7e1c52", agent=dev.agent):
        inputs = {"command": line} | ({"description": description} if description else {})
        fields = {"gate_kind": "shell", "requester_agent_id": "Claude Code", "self_described": True}
        return agent.ask(f"Run {line}", inputs=inputs, context=CONTEXT, session=session, **fields)

    return run


def finish(dev, asked, **outcome):
    dev.agent.claim(asked)
    dev.agent.post(f"/v1/approvals/{asked}/finish", **outcome)


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_a_request_shows_what_led_up_to_it_and_can_be_allowed_for_its_session(dev, visit, run, device):
    for number in range(6):
        run(f"sed -n '{number}0,{number}9p' src/checkout/payment-methods/stored-cards/expiry-reminder.test.ts")
    finish(dev, run("npm test -- checkout"), status="failed", error="Exit code 1")
    dev.owner.decide(run("curl https://example.com/fixtures.json"), "rejected")
    run("cat ~/.config/lf/credentials.json")
    run("git log", session="another")
    run("git diff", agent=type(dev.agent)(dev.agent.http, dev.owner.post("~/agent-tokens", name="b")["token"], ""))
    asked = run("git status && rm -rf ./tmp", "Clear the stale fixtures")
    run("git show")

    page = visit(asked, **device)
    expect(page.locator(".says")).to_contain_text("Clear the stale fixtures")
    expect(page.locator("#session .pill")).to_have_text(["denied", "rejected", "allowed, failed", *["allowed"] * 5])
    expect(page.locator("#cover")).to_contain_text("the marked steps")
    look(page, "session-request")
    page.locator("#session").scroll_into_view_if_needed()
    look(page, "session-calls")
    press(page, FOR_THE_SESSION)
    expect(page.get_by_role("status")).to_contain_text("Approved")
    assert dev.owner.read(run("rm -rf ./tmp"))["standing_approval_id"]

    page.goto(f"{dev.url}/lenser/demo/ag/approvals/{asked}")
    page.get_by_role("link", name="All its calls").click()
    expect(page.locator("#rows > li")).to_have_count(12)
    look(page, "session-history")
    page.get_by_role("link", name="Hide allowed").click()
    expect(page.locator("#rows > li")).to_have_count(4)

    page.goto(f"{dev.url}/lenser/demo/ag/standing-approvals")
    expect(page.locator(".list")).to_contain_text("Run git status && rm -rf ./tmp")
    look(page, "session-standing")
    press(page, "Revoke")
    expect(page.locator(".list .pill")).to_have_text("revoked")
    assert dev.owner.read(run("rm -rf ./tmp"))["approval_status"] == "pending"


def test_it_is_offered_only_to_an_owner_and_only_with_a_session(dev, visit, run):
    for asked, person in (run("git push"), dev.owner.invite("second")), (dev.agent.ask(), dev.owner):
        page = visit(asked, person)
        expect(page.get_by_role("button", name="Approve", exact=True)).to_be_visible()
        expect(page.get_by_role("button", name=FOR_THE_SESSION)).to_have_count(0)
    expect(visit(run("echo a | psql")).locator("#cover")).to_contain_text("exactly these inputs")


def test_a_sessions_words_stay_text_and_an_unknown_outcome_is_no_failure(dev, visit, run):
    finish(dev, unknown := run("ls", session=HOSTILE), status="failed", outcome_unknown=True)
    run(HOSTILE, session=HOSTILE)
    page = visit(run("git push", HOSTILE, session=HOSTILE))
    expect_only_text(page)
    page.get_by_role("link", name="All its calls").click()
    expect(page.locator("#rows > li")).to_have_count(3)
    expect_only_text(page)
    expect(visit(unknown).locator("#outcome")).to_contain_text("Its outcome is unknown")

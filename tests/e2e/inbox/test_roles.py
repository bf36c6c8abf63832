"""The inbox as each role sees it, a deputy's vote, and the warning before a request is stranded."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from inbox.acts import LAPTOP, PHONE, SETTINGS, look, press

RULE = {"name": "large refunds", "if": {"inputs.cents": {"gt": 10000}}, "then": "ask", "approvers": "finance"}
PAGES = ["policy", "people", "groups", "agents", "endpoints", "log", "pause", "account"]


@pytest.fixture
def team(dev):
    """Ana is the group finance. Dee is in no group, and has an agent."""
    ana, dee = dev.owner.invite("ana", "approver"), dev.owner.invite("dee", "approver")
    dev.owner.post("~/groups", name="finance", members=[ana.member_id()])
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [RULE]}})
    dev.owner.post("~/endpoints", kind="webhook", url="http://127.0.0.1:1/private-hook")
    return SimpleNamespace(
        ana=ana,
        dee=dee,
        refund=dev.agent.ask("Refund order A-1041", gate_kind="refund", inputs={"order": "A-1041", "cents": 48000}),
        salaries=dev.agent.ask("Mail the private salaries", gate_kind="external_message", inputs={"to": "private"}),
        push=dee.agent().ask("git push origin main", gate_kind="shell", inputs={"command": "git push origin main"}),
    )


@pytest.mark.parametrize("device", [PHONE, LAPTOP])
def test_an_auditor_reads_everything_and_is_offered_no_change(dev, team, visit, device):
    page = visit(person=dev.owner.invite("audrey", "auditor"), **device)
    expect(page.locator("#rows > li")).to_have_count(3)
    expect(page.get_by_role("checkbox")).to_have_count(0)
    look(page, "auditor-queue")
    page.get_by_role("link", name="Mail the private salaries").click()
    expect(page.locator("#news")).to_have_text("An auditor reads, and decides nothing.")
    expect(page.locator(".decides")).to_have_count(0)
    look(page, "auditor-request")
    for name in PAGES[:-1]:
        assert page.goto(f"{dev.url}{SETTINGS}/{name}").status == 200
        expect(page.locator("main").get_by_role("button")).to_have_count(0)
    page.goto(f"{dev.url}{SETTINGS}/log")
    page.locator("summary", has_text="Group created").click()
    assert team.ana.member_id() not in page.inner_text("main")
    look(page, "auditor-log")


@pytest.mark.parametrize("device", [PHONE, LAPTOP])
def test_an_approver_gets_only_their_own_on_every_page(dev, team, visit, device):
    page = visit(person=team.ana, **device)
    expect(page.locator("#rows > li")).to_have_count(1)
    expect(page).to_have_title("(1) Queue · Approvals")
    look(page, "approver-queue")
    others = ["approvals?status=all", "approvals?status=all&q=salaries", "analytics", "standing-approvals"]
    others += [f"approvals/{team.salaries}{below}" for below in ("", "/edit")] + [
        f"approvals/review?id={team.salaries}"
    ]
    for path in others + [f"settings/{name}" for name in PAGES]:
        status = page.goto(f"{dev.url}/lenser/demo/ag/{path}").status
        assert status == (404 if team.salaries in path else 403 if path == "settings/policy" else 200), path
        assert "private" not in page.content() and "external_message" not in page.content(), path

    page.goto(f"{dev.url}/lenser/demo/ag/approvals/{team.refund}")
    look(page, "approver-request")
    press(page, "Approve as asked")
    expect(page.get_by_role("status")).to_contain_text("Approved by ana")
    page.get_by_role("link", name="Settings").click()
    page.get_by_label("Name").fill("notebook")
    press(page, "Make a token")
    expect(page.locator(".list")).to_contain_text("ana/notebook")
    look(page, "approver-agents")


def test_an_approver_who_may_not_decide_for_their_own_agent_can_withdraw(dev, team, visit):
    page = visit(team.push, person=team.dee, **PHONE)
    expect(page.locator("#decide")).to_contain_text("does not let you decide")
    expect(page.locator("#decide button:visible")).to_have_text(["Withdraw it"])
    look(page, "approver-own")
    press(page, "Withdraw it")
    expect(page.locator("#outcome")).to_contain_text("Withdrawn by dee")


def test_a_mandatory_gate_says_that_it_waits_for_an_owner(dev, team, visit):
    cody = dev.owner.invite("cody")
    asked = dev.agent.ask("Delete the old refunds", gate_kind="delete_data", inputs={"cents": 48000})
    team.ana.decide(asked)
    page = visit(asked, person=cody, **PHONE)
    expect(page.locator(".needs")).to_contain_text("an owner's or a co-owner's")
    look(page, "co-owner-mandatory")
    press(page, "Approve as asked")
    expect(page.get_by_role("status")).to_contain_text("Approved by cody")


@pytest.mark.parametrize("device", [PHONE, LAPTOP])
def test_an_owner_names_a_deputy_who_then_votes_in_the_members_place(dev, team, visit, device):
    page = visit(f"{SETTINGS}/people", **device)
    row = page.locator("#members li", has=page.locator("b", has_text="ana"))
    row.get_by_role("link", name="Change").click()
    page.get_by_label("Deputy").select_option(label="dee")
    page.get_by_label("Last day").fill(f"{datetime.now(UTC) + timedelta(days=9):%F}")
    look(page, "people-change")
    press(page, "Name the deputy")
    expect(row).to_contain_text("dee votes for them until")
    look(page, "people-away")

    deputy = visit(team.refund, person=team.dee, **device)
    expect(deputy.locator("#news")).to_contain_text("You decide as the deputy of ana")
    look(deputy, "deputy-request")
    press(deputy, "Approve as asked")
    expect(deputy.get_by_role("status")).to_contain_text("Approved by dee for ana")
    press(row, "End the deputy")
    expect(row).not_to_contain_text("away")


def test_a_removal_and_a_change_of_group_warn_before_they_strand_a_request(dev, team, visit):
    [group] = dev.owner.items("~/groups")
    dev.owner.call("PATCH", f"~/groups/{group['id']}", {"add_members": [team.dee.member_id()]})
    team.ana.agent()
    page = visit(f"{SETTINGS}/groups?id={group['id']}", **PHONE)
    page.get_by_label("ana").uncheck()
    press(page, "Save the group")
    expect(page.locator("#stranded")).to_have_text("Refund order A-1041")
    page.get_by_role("link", name="Cancel").click()
    expect(page.locator(".list .facts")).to_have_text("ana, dee")

    page.goto(f"{dev.url}{SETTINGS}/people")
    row = page.locator("#members li", has_text="ana")
    press(row, "Remove")
    press(row, "Yes, remove")
    expect(page.locator("main")).to_contain_text("This strands 1 pending request")
    expect(page.locator("#revoked")).to_have_text("laptop")
    look(page, "stranding")
    press(page, "Go on anyway")
    expect(page.locator("#members li")).to_have_count(2)


@pytest.mark.parametrize("device", [PHONE, LAPTOP])
def test_an_approver_who_joins_is_told_how_to_gate_their_agent(dev, visit, device):
    page = visit(f"/join?code={dev.owner.post('~/invitations', role='approver')['code']}", None, **device)
    page.get_by_label("handle").fill("dee")
    press(page, "Join")
    expect(page.locator("main")).to_contain_text(f"lf login {dev.url}\nlf hook install claude")
    look(page, "approver-joined")


@pytest.mark.parametrize("device", [PHONE, LAPTOP])
def test_an_owner_tells_tokens_apart_and_revokes_one_for_settings(dev, team, visit, device):
    dev.owner.post("~/settings-tokens", name="deploy job")
    page = visit(f"{SETTINGS}/agents", **device)
    press(page.locator(".list li", has_text="dee/laptop"), "Revoke")
    expect(page.get_by_text("Revoke dee/laptop?")).to_be_visible()
    page.reload()
    look(page, "settings-tokens")
    press(page.locator("#settings-tokens"), "Revoke")
    press(page.locator("#settings-tokens"), "Yes, revoke")
    expect(page.locator("#settings-tokens .pill")).to_contain_text("revoked")
    assert dev.owner.items("~/settings-tokens")[0]["revoked_at"]

import pytest
from playwright.sync_api import expect

from rig.postgres import let_expire

from .acts import HOSTILE, expect_only_text, press


@pytest.mark.smoke
@pytest.mark.parametrize("javascript", [True, False])
def test_edit_and_approve_changes_only_what_was_touched(dev, visit, javascript):
    inputs = (
        '{"topic": "old", "body": "\\na\\nb\\n", "crlf": "a\\r\\nb", "zip": "007", "sum": 1.10, "cc": 1, "no": null}'
    )
    asked = dev.lf.json("approval", "request", "--action=Post", f"--inputs={inputs}")["id"]
    page = visit(java_script_enabled=javascript)
    page.get_by_role("link", name="Post").click()
    page.get_by_role("link", name="Edit").click()
    page.get_by_role("textbox", name="topic").fill("new\nline")
    page.get_by_label("Remove cc").check()
    press(page, "Review changes")
    expect(page.locator(".diff h3")).to_have_text(["topic", "cc is removed"])
    expect(page.locator(".diff .before, .diff del")).to_have_text(["old", "Was1"])
    press(page, "Keep editing")
    press(page, "Review changes")
    press(page, "Approve the edit")
    expect(page.get_by_role("status")).to_contain_text("Edited and approved by dev")
    claim = dev.agent.send("POST", f"/v1/approvals/{asked}/claim")
    assert claim.json()["metadata"]["decision_modifications"] == {"inputs": {"topic": "new\nline", "cc": None}}
    expected = {"topic": "new\nline", "body": "\na\nb\n", "crlf": "a\r\nb", "zip": "007", "sum": 1.1, "no": None}
    assert claim.json()["effective_inputs"] == expected and claim.text.count("1.10") >= 2


def test_an_edit_of_one_row_in_a_long_list_shows_only_that(dev, visit):
    page = visit(f"{dev.agent.ask(inputs={'rows': [{'payee': n, 'cents': 1000 + n} for n in range(40)]})}/edit")
    rows = page.get_by_role("textbox", name="rows")
    rows.fill(rows.input_value().replace("1021", "99"))
    press(page, "Review changes")
    expect(page.locator(".diff em")).to_have_text(["1021", "99"])
    expect(page.locator(".part > div")).to_have_count(6)


@pytest.mark.parametrize(("typed", "reason"), [("null", "cannot be set to null"), ("12 x", "not valid JSON")])
def test_an_edit_that_cannot_be_made_is_refused_and_keeps_what_was_typed(dev, visit, typed, reason):
    page = visit(f"{dev.agent.ask(inputs={'limit': 5, 'note': 'old'})}/edit")
    page.get_by_role("textbox", name="note").fill("careful words")
    page.get_by_role("textbox", name="limit").fill(typed)
    press(page, "Review changes")
    expect(page.get_by_role("alert")).to_contain_text(reason)
    expect(page.get_by_role("textbox", name="note")).to_have_value("careful words")
    expect(page.get_by_role("textbox", name="limit")).to_have_value(typed)


@pytest.mark.smoke
def test_a_rejection_shows_in_the_timeline_and_warns_when_the_agent_asks_again(dev, visit, receiver):
    dev.owner.post("~/endpoints", kind="webhook", url=receiver.url)
    page = visit(dev.agent.ask(inputs={"a": 1}))
    page.get_by_label("Reason").fill("Not today")
    press(page, "Reject")
    page.get_by_role("status").get_by_role("link").click()
    expect(page.locator("#timeline")).to_contain_text("Rejected by dev: Not today")
    expect(page.locator("#deliveries")).to_contain_text("approval_rejected")
    expect(page.locator(".pane button")).to_have_text(["Erase…", "Cancel", "Yes, erase"])
    again = dev.agent.ask(inputs={"a": 1})
    for path in again, f"review?id={again}":
        expect(visit(path).locator(".refused")).to_contain_text("Rejected by dev: Not today")


def test_an_overdue_request_offers_no_decision(dev, visit):
    let_expire(dev.ready["database_url"], asked := dev.agent.ask())
    page = visit(f"{asked}/edit")
    expect(page.locator("#outcome")).to_contain_text("Timed out")
    expect(page.locator(".pane button")).to_have_text(["Erase…", "Cancel", "Yes, erase"])


def test_someone_who_lost_a_race_is_told_who_decided_and_keeps_their_words(dev, visit):
    page = visit(asked := dev.agent.ask())
    page.route("**/pulse/*", lambda call: call.abort())
    page.get_by_label("Reason").fill("My long reason")
    dev.owner.invite("second").decide(asked)
    press(page, "Reject")
    expect(page.get_by_role("alert")).to_contain_text("already approved by second")
    expect(page.get_by_text("My long reason")).to_be_visible()


def test_under_a_quorum_one_click_backs_another_persons_edit(dev, visit):
    second = dev.owner.invite("second")
    dev.lf.run("policy", "set", '{"quorum": 2}')
    asked = dev.agent.ask(inputs={"note": "old"})
    page = visit(f"{asked}/edit")
    page.get_by_role("textbox", name="note").fill("new\nline")
    press(page, "Review changes")
    press(page, "Approve the edit")
    expect(page.get_by_role("status")).to_contain_text("Your vote is in, and it needs 1 more")
    page.get_by_role("status").get_by_role("link").click()
    expect(page.locator(".needs")).to_contain_text("it has 1 of 2")
    expect(page.get_by_role("button", name="Back this edit")).to_have_count(0)
    page = visit(person=second)
    expect(page.locator("#rows")).to_contain_text("1 of 2 votes")
    page.get_by_role("link", name="Do it").click()
    press(page, "Back this edit")
    expect(page.get_by_role("status")).to_contain_text("Edited and approved")
    assert dev.agent.claim(asked)["effective_inputs"] == {"note": "new\nline"}


@pytest.mark.parametrize("javascript", [True, False])
def test_a_bulk_decision_covers_only_what_was_shown(dev, visit, javascript):
    ids = [dev.agent.ask(inputs={"text": "x" * size}) for size in (1, 2, 3, 5000)]
    page = visit(java_script_enabled=javascript)
    for box in page.get_by_label("Select").all():
        box.check()
    press(page, "Review selected")
    expect(page.get_by_text("1 of these 4 cannot be decided here")).to_be_visible()
    ids.append(dev.agent.ask())
    dev.owner.decide(ids[0], "rejected")
    press(page, "Approve 3")
    expect(page.locator(".list")).to_contain_text("already rejected by dev")
    statuses = [dev.owner.read(asked)["approval_status"] for asked in ids]
    assert statuses == ["rejected", "approved", "approved", "pending", "pending"]


def test_hostile_text_stays_text_on_every_page(dev, visit):
    workflow = dev.owner.post("~/workflows", title=HOSTILE)["id"]
    dev.owner.post("~/standing-approvals", workflow_id=workflow, gate_kind=f"{HOSTILE}2")
    texts = dict.fromkeys(["gate_kind", "requester_agent_id", "action_target", "requested_permission"], HOSTILE)
    ask = {"inputs": {HOSTILE: f"</textarea>{HOSTILE}"}, "context": {HOSTILE: 1}, "workflow_id": workflow, **texts}
    settled, asked = dev.agent.ask(HOSTILE, **ask), dev.agent.ask(HOSTILE, **ask)
    dev.owner.decide(settled, "modified", reason=HOSTILE, modifications={"inputs": {HOSTILE: HOSTILE}})
    page = visit()
    pages = [
        f"approvals/{path}"
        for path in (settled, f"{asked}?done={settled}", f"{asked}?json", f"{asked}/edit", f"review?id={asked}")
    ]
    for path in [*pages, "approvals?status=all", "analytics", "standing-approvals"]:
        page.goto(f"{dev.url}/lenser/demo/ag/{path}")
        expect_only_text(page)
        assert "\u202e" not in page.content()

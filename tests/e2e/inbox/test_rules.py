import pytest
from playwright.sync_api import expect

from .acts import HOSTILE, press

GROUP = "<i>finance</i>"


@pytest.fixture
def second(dev):
    second = dev.owner.invite("second")
    dev.lf.run("group", "create", GROUP, "second")
    rules = [
        {"name": "<b>large</b>", "if": {"inputs.cents": {"gt": 100}}, "then": "ask", "approvers": GROUP},
        {"name": "scripts", "if": {"inputs.note": {"contains": "script"}}, "then": "deny", "reason": HOSTILE},
    ]
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": rules, "preventSelfApproval": True}})
    return second


def test_a_request_shows_its_rules_and_their_values_as_text(dev, visit, second):
    page = visit(dev.agent.ask(inputs={"cents": 101, "note": HOSTILE}))
    expect(page.locator(".rule b")).to_have_text(["scripts", "<b>large</b>"])
    expect(page.locator(".rule .seen")).to_contain_text(["<script>alert(1)</script>", "inputs.cents 101"])
    expect(page.locator("#outcome")).to_contain_text('Denied by the rule "scripts"')
    assert "\u202e" not in page.inner_text("main") and page.locator("main img, main i").count() == 0


def test_only_someone_whose_yes_can_count_is_offered_approve(dev, visit, second):
    for ask, why in [({"inputs": {"cents": 101}}, GROUP), ({"on_behalf_of": dev.ready["owner_id"]}, "on your behalf")]:
        page = visit(asked := dev.agent.ask(**ask))
        expect(page.locator("main")).to_contain_text(why)
        expect(page.locator(".pane button:visible")).to_have_text(["Reject"])
        page = visit(asked, second)
        page.get_by_role("button", name="Approve").click()
        expect(page.get_by_role("status")).to_contain_text("Approved by second")


def test_an_edit_is_judged_again_and_nothing_typed_is_lost(dev, visit, second):
    asked = dev.agent.ask(inputs={"cents": 1, "note": "fine"})
    page = visit(f"{asked}/edit")

    def submit(field, text):
        page.get_by_role("textbox", name=field).fill(text)
        press(page, "Review changes")
        press(page, "Approve the edit")

    submit("note", "a script")
    expect(page.get_by_role("alert")).to_contain_text('rule "scripts" denies')
    expect(page.get_by_role("textbox", name="note")).to_have_value("a script")
    page.get_by_role("textbox", name="note").fill("fine")
    submit("cents", "500")
    expect(page.get_by_role("status")).to_contain_text("Your vote is in")
    page = visit(asked, second)
    expect(page.locator(".needs")).to_contain_text(f"1 of {GROUP}: second")
    page.locator(".proposal button").click()
    expect(page.get_by_role("status")).to_contain_text("Edited and approved by second")


def test_a_budget_and_an_observed_rule_show_on_the_request_and_in_analytics(dev, visit):
    budget = {"sum": "inputs.cents", "per": "inputs.customer", "max": 10, "hours": 1}
    rules = [
        {"name": "small", "if": {"inputs.cents": {"lt": 10}}, "then": "allow", "budget": budget},
        {"name": "<b>trial</b>", "if": {"inputs.cents": {"gt": 0}}, "then": "deny", "observe": True},
    ]
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": rules}})
    page = visit([dev.agent.ask(inputs={"cents": 7, "customer": "C-1"}) for _ in range(2)][-1])
    expect(page.locator(".rule b")).to_have_text(["small", "<b>trial</b>"])
    expect(page.locator(".usage")).to_contain_text("7 used and 3 left before this request. More frees up at")
    page.get_by_role("link", name="Analytics").click()
    expect(page.locator("#observed td")).to_have_text(["<b>trial</b>", "2 would be denied", "1 passed, 1 pending"])

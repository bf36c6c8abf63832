"""Changing the policy in the inbox: every change is tried first, and only what was tried is saved."""

import json

import pytest
from playwright.sync_api import expect

from .acts import SETTINGS, press

RULE = {"name": "large", "if": {"inputs.cents": {"gt": 100}}, "then": "ask"}


def policy(dev):
    return dev.owner.get("~/policy")["approval_policy"]


def set_policy(dev, **keys):
    dev.owner.call("PUT", "~/policy", {"approval_policy": keys, "spending_limit_credits": 7.5})


def row(page, field):
    return page.locator(f".condition:has([value='{field}'])").last


def save(page):
    press(page, "Save the policy")
    expect(page.get_by_role("status")).to_contain_text("aved")


@pytest.mark.parametrize("javascript", [True, False])
def test_an_allow_rule_is_started_from_a_request_and_tried_before_it_is_saved(dev, visit, javascript):
    def refund(order, cents):
        return dev.agent.ask(f"Refund {order}", gate_kind="refund", inputs={"order": order, "cents": cents})

    dev.owner.decide(refund("A", 100)), dev.owner.decide(refund("B", 4000), "rejected"), refund("C", 9000)
    page = visit(asked := refund("D", 500), java_script_enabled=javascript)
    page.get_by_role("link", name="Allow requests like this").click()
    row(page, "inputs.order").locator("select").select_option(label="is anything")
    row(page, "inputs.cents").locator("select").select_option(label="is at most")
    row(page, "inputs.cents").locator("[name=value]").fill("5000")
    press(page, "See what it would change")
    expect(page.locator("#changes a")).to_have_text(["Refund A", "Refund B", "Refund D"])
    expect(page.locator("#overruled")).to_contain_text("1 that a person rejected")
    expect(page.locator("#loopholes")).to_contain_text("any inputs.order, and a negative inputs.cents")
    press(page, "Go back")
    row(page, "inputs.cents").locator("[name=value]").fill("1000")
    page.keyboard.press("Enter")
    expect(page.locator("#effect dd")).to_have_text(["2 of 4 requests", "2 of 4"])
    expect(page.locator("#example")).to_contain_text("would pass")
    assert policy(dev) == {}
    save(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("Refund D")
    tests = {"gate_kind": "refund", "agent": "agent", "inputs.cents": {"le": 1000}}
    assert policy(dev) == {
        "rules": [{"name": "refund by agent", "if": tests, "then": "allow", "only": ["order", "cents"]}]
    }
    assert [dev.owner.read(one)["approval_status"] for one in (asked, refund("E", 900))] == ["pending", "not_required"]


def test_an_untouched_start_allows_that_request_and_none_that_differs(dev, visit):
    inputs = {"command": ["git", "status"], "a.b*": "5", "id": 4711, "flag": None}
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask(inputs=inputs)}")
    press(page, "See what it would change")
    save(page)
    changes = [{}, {"command": ["git", "status", "; rm"]}, {"command": ["git"]}, {"a.b*": "6"}, {"id": 12}, {"x": 1}]
    asked = [*(dev.agent.ask(inputs=inputs | change) for change in changes), dev.agent.ask("Other", inputs=inputs)]
    assert [dev.owner.read(one)["approval_status"] for one in asked] == ["not_required"] + ["pending"] * 6


@pytest.mark.parametrize("value", [[{"cents": 1}, {"cents": 2}], {}, "x" * 501], ids=["rows", "empty", "long"])
def test_what_no_test_can_pin_is_never_let_through_by_default(dev, visit, value):
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask(gate_kind='pay', inputs={'what': value})}")
    press(page, "See what it would change")
    expect(page.get_by_role("alert")).to_contain_text("nputs.what needs a choice")


def test_no_rule_is_started_from_more_fields_than_its_form_lists(dev, visit):
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask(inputs=dict.fromkeys(map(str, range(51)), 1))}")
    expect(page.get_by_role("alert")).to_contain_text("over 50 fields")


def test_a_trial_counts_only_what_this_change_does(dev, visit):
    dev.agent.ask("Allowed since", gate_kind="a"), (asked := dev.agent.ask("Mine", gate_kind="b"))
    set_policy(dev, rules=[{"name": "a", "if": {"gate_kind": "a"}, "then": "allow"}])
    page = visit(f"{SETTINGS}/policy/rule?from={asked}")
    press(page, "See what it would change")
    expect(page.locator("#changes a")).to_have_text(["Mine"])


def test_a_form_that_was_open_while_the_policy_changed_undoes_nothing(dev, visit):
    page = visit(f"{SETTINGS}/policy")
    set_policy(dev, gates=["wire"])
    for _ in range(2):
        page.get_by_label("Waiting requests").fill("500")
        press(page, "Try these settings")
        expect(page.get_by_role("alert").or_(page.locator("#effect"))).to_be_visible()
    save(page)
    assert policy(dev) == {"gates": ["wire"], "maxPending": 500}


def test_a_rule_that_cannot_open_a_mandatory_gate_says_so(dev, visit):
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask(gate_kind='delete_data')}")
    press(page, "See what it would change")
    expect(page.locator("#example")).to_contain_text("would still ask. delete_data is a mandatory gate")


def test_every_kind_of_test_and_key_can_be_typed_and_survives_the_form(dev, visit):
    page = visit(f"{SETTINGS}/policy/rule")
    page.get_by_label("Name").fill("ours")
    page.get_by_label("Allow it").check()
    rows = [
        ("inputs.path", "is a path within", "/srv/app, $project"),
        ("inputs.url", "is a URL of the host", "*.example.org"),
        ("inputs.to", "is mail to the domain", "example.com"),
        ("inputs.cc", "is empty", "true"),
        ("time", "is on the days", "sat, sun"),
        ("time", "is in the hours", "09:00-17:00"),
        ("time", "is in the zone", "Europe/Berlin"),
    ]
    for number, (field, test, value) in enumerate(rows, 1):
        if not page.get_by_label(f"Field {number}").count():
            press(page, "Add a row")
        page.get_by_label(f"Field {number}").fill(field)
        page.get_by_label(f"Test {number}").select_option(label=test)
        page.get_by_label(f"Value {number}").fill(value)
    typed = {"only": "path, url, to, cc", "max": "5", "hours": "24", "per": "inputs.to", "description": "On trial."}
    for name, text in typed.items():
        page.locator(f"#{name}").fill(text)
    page.get_by_label("Only observe").check()
    tests = {"inputs.path": {"within": ["/srv/app", "$project"]}, "inputs.url": {"host": "*.example.org"}}
    tests |= {"inputs.to": {"mail_domain": "example.com"}, "inputs.cc": {"empty": True}}
    tests |= {"time": {"days": ["sat", "sun"], "hours": "09:00-17:00", "zone": "Europe/Berlin"}}
    rule = {"name": "ours", "if": tests, "then": "allow", "only": ["path", "url", "to", "cc"], "observe": True}
    rule |= {"budget": {"per": "inputs.to", "max": 5, "hours": 24}, "description": "On trial."}
    for name in "ours", "renamed":
        page.get_by_label("Name").fill(name)
        press(page, "See what it would change")
        save(page)
        assert policy(dev) == {"rules": [rule | {"name": name}]}
        page.get_by_role("link", name="Change").click()


def test_warnings_show_in_the_trial_and_beside_the_saved_rule(dev, visit):
    dev.agent.ask(inputs={"query": "select 1"})
    set_policy(dev, rules=[{"name": "<b>a</b>", "if": {"inputs.qeury": {"matches": "^select"}}, "then": "ask"}])
    page = visit(f"{SETTINGS}/policy")
    expect(page.locator(".warning")).to_contain_text(["whole text"])
    page.get_by_role("link", name="Change").click()
    page.get_by_label("Deny it").check()
    press(page, "See what it would change")
    expect(page.locator(".warning")).to_contain_text(["<b>a</b>: inputs.qeury", "No replayed request had inputs.qeury"])


def test_a_rule_is_added_changed_and_removed_and_the_rest_stays(dev, visit):
    dev.lf.run("group", "create", "finance", "dev")
    set_policy(dev, rules=[RULE], timeoutMinutes=5)
    page = visit(f"{SETTINGS}/policy")
    page.get_by_role("link", name="Add a rule").click()
    page.get_by_label("Name").fill("abroad")
    page.get_by_label("Field 1").fill("country")
    page.get_by_label("Test 1").select_option(label="is none of")
    page.get_by_label("Value 1").fill('DE, "1", 2')
    page.get_by_label("Who must agree").select_option("finance")
    press(page, "See what it would change")
    expect(page.get_by_role("alert")).to_contain_text("country")
    page.get_by_label("Field 1").fill("inputs.country")
    press(page, "See what it would change")
    save(page)
    added = {"name": "abroad", "if": {"inputs.country": {"not_in": ["DE", "1", 2]}}, "then": "ask"}
    assert policy(dev) == {"rules": [RULE, added | {"approvers": "finance"}], "timeoutMinutes": 5}

    page.get_by_role("link", name="Change").last.click()
    page.get_by_label("Allow it").check()
    page.get_by_label("Budget").fill("20")
    page.get_by_label("hours").fill("0.5")
    press(page, "See what it would change")
    save(page)
    page.get_by_role("button", name="Remove").first.click()
    save(page)
    assert policy(dev) == {
        "rules": [added | {"then": "allow", "budget": {"max": 20, "hours": 0.5}}],
        "timeoutMinutes": 5,
    }
    assert dev.owner.get("~/policy")["spending_limit_credits"] == 7.5


def test_the_other_keys_are_set_in_a_form_or_as_json(dev, visit):
    set_policy(dev, rules=[RULE], timeoutMinutes=5)
    page = visit(f"{SETTINGS}/policy")
    page.get_by_label("Ask about everything").uncheck()
    page.get_by_label("Minutes to decide").fill("")
    page.get_by_label("Kinds that always ask").fill("deploy\nrefund")
    page.get_by_label("Spending limit").fill("lots")
    press(page, "Try these settings")
    expect(page.get_by_role("alert")).to_contain_text('"Spending limit" must be a number')
    page.get_by_label("Spending limit").fill("")
    press(page, "Try these settings")
    save(page)
    assert policy(dev) == {"rules": [RULE], "requiresApproval": False, "gates": ["deploy", "refund"]}
    assert dev.owner.get("~/policy")["spending_limit_credits"] is None

    page.get_by_text("All of it as JSON").click()
    twice = '{"rules": [{"name": "a", "if": {"inputs.n": {"gt": 0}, "inputs.n": {"lt": 9}}, "then": "allow"}]}'
    for typed, problem in ("{", "not valid JSON"), ("[]", "object"), (twice, "given twice"), ('{"qorum": 1}', "qorum"):
        page.get_by_label("The policy as JSON").fill(typed)
        press(page, "Try this policy")
        expect(page.get_by_role("alert")).to_contain_text(problem)
        expect(page.get_by_label("The policy as JSON")).to_have_value(typed)
    page.get_by_label("The policy as JSON").fill(json.dumps({"maxPending": 3}))
    press(page, "Try this policy")
    save(page)
    assert policy(dev) == {"maxPending": 3}


def test_a_policy_that_changed_after_the_trial_is_not_overwritten(dev, visit):
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask()}")
    page.get_by_label("Name").fill("careful words")
    press(page, "See what it would change")
    expect(page.locator("#effect")).to_be_visible()
    set_policy(dev, rules=[RULE])
    press(page, "Save the policy")
    expect(page.get_by_role("alert")).to_contain_text("changed the policy meanwhile")
    press(page, "See what it would change")
    save(page)
    assert [rule["name"] for rule in policy(dev)["rules"]] == ["large", "careful words"]


def test_a_co_owner_cannot_save_what_they_try(dev, visit):
    page = visit(f"{SETTINGS}/policy/rule?from={dev.agent.ask()}", dev.owner.invite("second"))
    press(page, "See what it would change")
    press(page, "Save the policy")
    expect(page.get_by_role("alert")).to_contain_text("Only an owner")
    assert policy(dev) == {}

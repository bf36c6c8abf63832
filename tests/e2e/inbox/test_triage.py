"""Going through the queue: where the controls are, what follows a decision, and what cannot be one."""

import pytest
from playwright.sync_api import expect

from .acts import LAPTOP, PHONE, press

LONG = {"text": "a line\n" * 100}


def title(page):
    return page.get_by_role("heading", level=1)


def statuses(dev, ids):
    return [dev.owner.read(asked)["approval_status"] for asked in ids]


def test_the_queue_stands_beside_the_request_only_on_a_wide_screen(dev, visit):
    asked = dev.agent.ask()
    page = visit(asked, **LAPTOP)
    row, request = page.locator("#rows [aria-current]").bounding_box(), page.locator("article").bounding_box()
    assert row["x"] + row["width"] <= request["x"]
    expect(visit(asked, **PHONE).locator("#rows")).to_be_hidden()


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_controls_are_in_view_and_say_while_more_lies_below(dev, visit, device):
    page = visit(dev.agent.ask(inputs={"a": 1}), **device)
    approve, more = page.get_by_role("button", name="Approve"), page.get_by_role("button", name="More of the inputs")
    place = approve.bounding_box()
    expect(more).to_be_hidden()
    page.goto(page.url[:-36] + dev.agent.ask(inputs=LONG))
    while more.is_visible():
        expect(approve).to_be_in_viewport(ratio=1)
        assert approve.bounding_box() == pytest.approx(place, abs=1)
        more.click()
        page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate("scrollY") > 1000
    expect(page.locator(".part > div").last).to_be_in_viewport()


@pytest.mark.parametrize("javascript", [True, False])
def test_a_decision_leads_down_the_queue_then_up_and_says_what_was_done(dev, visit, javascript):
    ids = {name: dev.agent.ask(name) for name in ("bottom", "middle", "top")}
    page = visit(ids["middle"], java_script_enabled=javascript)
    for button, done, following in [
        ("Approve", "Approved by dev middle", "bottom"),
        ("Reject", "Rejected by dev bottom", "top"),
        ("Approve", "Approved by dev top", "Nothing is waiting"),
    ]:
        press(page, button)
        expect(page.get_by_role("status")).to_have_text(f"Last: {done}")
        expect(title(page)).to_have_text(following)


@pytest.mark.parametrize("javascript", [True, False])
def test_neither_a_double_click_nor_keys_tapped_in_rhythm_decide_the_next(dev, visit, javascript):
    ids = [dev.agent.ask(name) for name in ("second", "first")]
    page = visit(ids[1], java_script_enabled=javascript)
    # The next page's clock stands still, so the second click comes in its first moment however slow this machine is.
    page.get_by_role("button", name="Approve").click(trial=True)
    devtools = page.context.new_cdp_session(page)
    devtools.send("Animation.enable")
    devtools.send("Animation.setPlaybackRate", {"playbackRate": 0})
    page.get_by_role("button", name="Approve").click()
    expect(title(page)).to_have_text("second")
    page.wait_for_load_state()
    page.mouse.down()
    page.mouse.up()
    page.keyboard.press("a")
    page.keyboard.press("Enter")
    page.wait_for_timeout(500)
    assert statuses(dev, ids) == ["pending", "approved"]

    devtools.send("Animation.setPlaybackRate", {"playbackRate": 1})
    page.get_by_role("button", name="Approve").click()
    expect(title(page)).to_have_text("Nothing is waiting")


def test_a_held_key_decides_only_once(dev, visit):
    ids = [dev.agent.ask(name) for name in ("second", "first")]
    page = visit(ids[1])
    page.get_by_role("button", name="Approve").click(trial=True)
    page.keyboard.press("a")
    assert statuses(dev, ids) == ["pending", "pending"]
    page.keyboard.down("Enter")
    expect(title(page)).to_have_text("second")
    page.get_by_role("button", name="Approve").click(trial=True)
    for key in "Enter", "a", "Enter", "Enter":
        page.keyboard.down(key)
    expect(page.get_by_role("button", name="Approve")).to_be_focused()
    page.wait_for_timeout(500)
    assert statuses(dev, ids) == ["pending", "approved"]


def test_twenty_requests_are_read_and_decided_with_the_keyboard_alone(dev, visit):
    ids = [dev.agent.ask(f"Request {n}", inputs=LONG if n % 7 == 0 else {"n": n}) for n in reversed(range(20))][::-1]
    page = visit(**LAPTOP)

    def arrive(number):
        expect(title(page)).to_have_text(f"Request {number}")
        page.wait_for_load_state()

    page.keyboard.press("j")
    for key, number in ("Enter", 0), ("j", 1), ("k", 0):
        page.keyboard.press(key)
        arrive(number)
    for number in range(20):
        arrive(number)
        if number % 5 == 4:
            page.keyboard.press("r")
            page.keyboard.type("not a jot")
            page.keyboard.press("Tab")
        while page.evaluate("document.activeElement.name") != "decision":
            page.keyboard.press("a")
        if number in (0, 7):
            expect(page.locator(".part > div").last).to_be_in_viewport()
        page.keyboard.press("Enter")
    expect(title(page)).to_have_text("Nothing is waiting")
    assert statuses(dev, ids) == (["approved"] * 4 + ["rejected"]) * 4
    assert dev.owner.read(ids[4])["metadata"]["decision_reason"] == "not a jot"


def test_a_reason_outlasts_a_look_at_the_json_and_is_not_given_to_the_next(dev, visit):
    dev.agent.ask("second")
    page = visit(dev.agent.ask("first", inputs={"a": 1}))
    page.get_by_label("Reason").fill("Half a thought")
    page.get_by_role("link", name="JSON").click()
    expect(page.locator(".json")).to_be_visible()
    expect(page.get_by_label("Reason")).to_have_value("Half a thought")
    press(page, "Reject")
    expect(title(page)).to_have_text("second")
    expect(page.get_by_label("Reason")).to_have_value("")


def test_a_mistaken_yes_can_be_withdrawn_until_it_is_claimed(dev, visit):
    ids = [dev.owner.decide(dev.agent.ask())["id"] for _ in range(2)]
    press(page := visit(ids[0]), "Withdraw it")
    expect(page.locator("#outcome")).to_have_text("Withdrawn by dev. It never ran.")
    page = visit(ids[1], java_script_enabled=False)
    dev.agent.claim(ids[1])
    press(page, "Withdraw it")
    expect(page.get_by_role("alert")).to_contain_text("already claimed")

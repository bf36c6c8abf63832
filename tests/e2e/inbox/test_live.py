"""An open page keeps up with the workspace, and never moves what someone is at work on."""

from playwright.sync_api import expect

from rig.processes import eventually

from .acts import HOSTILE, LAPTOP, SETTINGS, expect_only_text


def test_new_and_settled_requests_show_by_themselves(dev, visit):
    page = visit(**LAPTOP)
    first = dev.agent.ask("first")
    expect(page.locator("#rows a")).to_have_text(["first"])
    dev.owner.decide(first)
    dev.agent.ask("second"), dev.agent.ask(HOSTILE, inputs={HOSTILE: HOSTILE})
    expect(page.locator("#rows a")).to_contain_text(["<script>", "second"])
    expect(page.locator("#rows a")).to_have_count(2)
    expect(page).to_have_title("(2) Queue · Approvals")
    expect(page.locator("#count")).to_have_text("2")
    expect_only_text(page)


def test_no_row_moves_under_the_pointer_or_the_focus(dev, visit):
    ids = {name: dev.agent.ask(name) for name in "cba"}
    page = visit(**LAPTOP)
    mine = page.get_by_role("link", name="c", exact=True)
    for take, settled, new, held, leave in [
        (mine.hover, "a", "d", "abcd", lambda: page.mouse.move(900, 20)),
        (mine.focus, "b", "e", "dbce", mine.blur),
    ]:
        take()
        place = mine.bounding_box()
        dev.owner.decide(ids[settled]), dev.agent.ask(new)
        expect(page.locator("#rows a")).to_have_text(list(held))
        expect(page.locator("#rows .gone a")).to_have_text(settled)
        assert mine.bounding_box() == place
        leave()
        expect(page.locator("#rows a")).to_have_text(list(new + held[:-1].replace(settled, "")))


def test_on_a_full_page_a_settled_row_is_struck_out_and_one_that_is_only_pushed_off_is_not(dev, visit):
    ids = [dev.agent.ask(f"n{number}") for number in range(27)]
    page = visit(**LAPTOP)
    page.get_by_label("Select").first.check()
    dev.agent.ask("late")
    expect(page.get_by_role("button", name="1 new")).to_be_visible()
    expect(page.locator("#rows .gone")).to_have_count(0)
    page.reload()
    page.get_by_label("Select").first.check()
    dev.owner.decide(ids[3])
    expect(page.locator("#rows .gone a")).to_have_text(["n3"])
    expect(page.locator("#rows a").last).to_have_text("n2")
    expect(page.locator("#new")).to_be_hidden()


def test_a_selection_is_kept_and_the_new_are_put_in_place_on_request(dev, visit):
    dev.agent.ask("old")
    page = visit(**LAPTOP)
    page.get_by_label("Select").check()
    dev.agent.ask("late")
    page.get_by_role("button", name="1 new").click()
    expect(page.locator("#rows a")).to_have_text(["late", "old"])
    expect(page.locator("#rows li:has(:checked) a")).to_have_text(["old"])


def test_votes_and_a_decision_arrive_while_a_reason_is_typed_and_take_nothing_away(dev, visit):
    second, third = dev.owner.invite("second"), dev.owner.invite("third")
    dev.lf.run("policy", "set", '{"quorum": 2}')
    page = visit(asked := dev.agent.ask(inputs={"a": 1}), **LAPTOP)
    reason, reject = page.get_by_label("Reason"), page.locator("button[value=rejected]")
    reason.fill("Half a thought")
    page.locator("#inputs").hover()
    places = [part.bounding_box() for part in (reason, reject, page.locator("#inputs"))]
    second.decide(asked)
    expect(page.locator("#news")).to_contain_text("second. It needs 1 more")
    third.decide(asked, reason=HOSTILE)
    expect(page.locator("#news")).to_contain_text("Approved by third")
    expect(page.locator("#decide .decides")).to_have_attribute("inert", "")
    expect(reason).to_be_focused()
    assert [part.bounding_box() for part in (reason, reject, page.locator("#inputs"))] == places
    page.mouse.move(900, 20)
    expect(page.locator("#outcome")).to_contain_text("Approved by third")
    expect(reason).to_have_value("Half a thought")
    expect_only_text(page)


def test_the_pause_comes_and_goes_on_any_page_and_moves_nothing(dev, visit):
    page = visit(f"{SETTINGS}/people")
    place = page.locator("h1").bounding_box()
    dev.lf.run("pause")
    expect(page.locator("#paused")).to_be_visible()
    assert page.locator("h1").bounding_box() == place
    dev.lf.run("resume")
    expect(page.locator("#paused")).to_be_hidden()


def test_a_hidden_tab_asks_only_for_its_count_and_only_once_a_minute(dev, visit):
    page, calls = visit(), []
    page.clock.install()
    page.reload()
    page.clock.pause_at(page.evaluate("Date.now() / 1000 + 1"))
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")
    eventually(lambda: page.evaluate("!isPolling"))
    page.on("request", lambda call: calls.append(call.url.split("/")[3]))
    dev.agent.ask()
    for _ in range(30):
        page.clock.run_for(5_000)
        eventually(lambda: page.evaluate("!isPolling"))
    expect(page).to_have_title("(1) Queue · Approvals")
    assert calls == ["pulse"] * 2

    page.evaluate("delete document.hidden")
    page.clock.run_for(3_000)
    expect(page.locator("#rows a")).to_have_count(1)


def test_a_page_that_cannot_keep_up_says_so_until_it_can(dev, visit):
    page = visit()
    page.context.set_offline(True)
    expect(page.locator("#stale")).to_be_visible()
    page.context.set_offline(False)
    expect(page.locator("#stale")).to_be_hidden()


def test_only_a_member_can_read_the_queue_status(dev, visit):
    other = dev.lf.given(DATABASE_URL=dev.ready["database_url"]).json(
        "admin", "create-workspace", "--handle=other", "--owner=x"
    )
    answers = [visit().request.get(f"{dev.url}/pulse/{one['ai_lenser_id']}").status for one in (dev.ready, other)]
    assert answers == [200, 404]

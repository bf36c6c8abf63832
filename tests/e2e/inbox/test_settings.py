"""What an owner sets up, without the command line and without a script."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from rig.postgres import sql
from rig.processes import eventually

from .acts import HOSTILE, SETTINGS, expect_only_text, press


@pytest.fixture
def settings(visit):
    return lambda name, *person: visit(f"{SETTINGS}/{name}", *person, java_script_enabled=False)


def confirm(row, verb):
    press(row, verb)
    press(row, f"Yes, {verb.lower()}")


def test_people_are_invited_promoted_and_removed(dev, visit, settings):
    page = settings("people")
    press(page, "Make a link")
    guest = visit(page.locator("pre").inner_text().removeprefix(dev.url), None)
    guest.get_by_label("handle").fill("second")
    press(guest, "Join")
    expect(guest.get_by_role("heading")).to_have_text("You joined demo")
    press(page, "Make a link")
    press(page.locator("#invitations"), "Revoke")
    expect(page.locator("#invitations")).to_have_count(0)

    def set_role(row, role):
        row.get_by_role("link", name="Change").click()
        page.get_by_label("Role", exact=True).select_option(role)
        press(page, "Save the role")

    set_role(page.locator("#members li", has_text="you"), "co_owner")
    expect(page.get_by_role("alert")).to_contain_text("owner")
    row = page.locator("#members li", has_text="second")
    set_role(row, "owner")
    expect(row.locator(".pill")).to_have_text("owner")
    confirm(row, "Remove")
    expect(row).to_have_count(0)
    assert [one["status"] for one in dev.owner.items("~/invitations")] == ["revoked", "accepted"]


def test_a_group_is_made_changed_and_deleted_and_a_stale_form_undoes_nothing(dev, settings):
    dev.owner.invite("second"), dev.owner.invite("third")
    page = settings("groups")
    page.get_by_label("Name").fill("finance")
    page.get_by_label("dev").check()
    press(page, "Make the group")
    page.get_by_role("link", name="Change").click()
    [group], third = dev.owner.items("~/groups"), dev.owner.items("~/members")[0]
    dev.owner.call("PATCH", f"~/groups/{group['id']}", {"add_members": [third["id"]]})
    page.get_by_label("dev").uncheck()
    page.get_by_label("second").check()
    press(page, "Save the group")
    expect(page.locator(".list .facts")).to_have_text("second, third")
    confirm(page, "Delete")
    expect(page.locator(".list")).to_contain_text("none yet")


def test_an_agents_token_is_shown_once_and_revoking_it_withdraws_its_requests(dev, settings):
    page = settings("agents")
    page.get_by_label("Name").fill("mailer")
    page.get_by_label("Acts for").select_option("dev")
    press(page, "Make a token")
    token = page.locator("pre").first.inner_text()
    asked = dev.lf.given(LF_AGENT_TOKEN=token).json("approval", "request", "--action=Mail")
    assert asked["on_behalf_of"][0]["handle"] == "dev"
    confirm(page.locator("li", has_text="mailer"), "Revoke")
    expect(page.get_by_role("status")).to_contain_text("withdrew 1")
    expect(page.locator("#count")).to_have_text("0")
    assert token not in page.content() and dev.owner.read(asked["id"])["approval_status"] == "withdrawn"


def test_an_endpoint_is_added_watched_replayed_and_deleted(dev, settings, receiver):
    page = settings("endpoints")
    page.get_by_label("URL").fill("ftp://example.com")
    page.get_by_label("granted").uncheck()
    press(page, "Add the endpoint")
    expect(page.get_by_role("alert")).to_contain_text("Url")
    page.get_by_label("URL").fill(receiver.url)
    press(page, "Add the endpoint")
    expect(page.locator(".made pre")).to_contain_text("whsec_")
    assert len(dev.owner.items("~/endpoints")[0]["events"]) == 5

    receiver.answer = lambda _: (410, HOSTILE)
    dev.agent.ask()
    eventually(lambda: dev.owner.items("~/deliveries?status=failed"))
    page.get_by_role("link", name=receiver.url).click()
    expect(page.locator("h1 + p")).to_contain_text("it is gone")
    expect_only_text(page)
    receiver.answer = lambda _: 200
    press(page, "Switch on")
    for count, button in enumerate(["Replay them", "Replay", "Send a test"], 2):
        press(page, button)
        eventually(
            lambda count=count: len(receiver.posts) == count and not dev.owner.items("~/deliveries?status=pending")
        )
        page.get_by_role("link", name="All", exact=True).click()
    page.get_by_label("pending", exact=True).uncheck()
    press(page, "Save")
    expect(page.get_by_role("status")).to_have_text("Saved.")
    assert len(dev.owner.items("~/endpoints")[0]["events"]) == 4
    confirm(page, "Replace the secret")
    expect(page.locator("pre")).to_contain_text("whsec_")
    confirm(page, "Delete")
    expect(page.locator(".list")).to_contain_text("none yet")


def test_a_webhooks_header_is_given_replaced_and_removed_and_no_page_holds_its_value(dev, settings, receiver):
    def submit(name, value, button):
        page.get_by_label("Header name").fill(name)
        page.get_by_label("Header value").fill(value)
        press(page, button)
        page.wait_for_load_state()
        assert "hush" not in page.content() + page.url

    def sent():
        count = len(receiver.posts)
        press(page, "Send a test")
        [post] = eventually(lambda: receiver.posts[count:])
        return {name: value for name, value in post.headers.items() if "hush" in value}

    page = settings("endpoints")
    page.get_by_label("URL").fill(receiver.url)
    submit("Authorization: hush", "hush", "Add the endpoint")
    expect(page.get_by_role("alert")).to_contain_text("no colon")
    submit("Authorization", "Bearer hush", "Add the endpoint")
    page.get_by_role("link", name=receiver.url).click()
    press(page, "Save")
    expect(page.locator("h1 + p")).to_contain_text("sends Authorization")
    assert sent() == {"authorization": "Bearer hush"}
    submit("X-Api-Key", "hush 2", "Replace the header")
    assert sent() == {"x-api-key": "hush 2"}
    confirm(page, "Remove the header")
    assert sent() == {}


def test_an_email_address_is_confirmed_with_its_code(dev, settings):
    page = settings("endpoints")
    page.get_by_label("Kind").select_option("email")
    page.get_by_label("URL").fill("approvals@example.com")
    press(page, "Add the endpoint")
    expect(page.locator("h1 + p")).to_contain_text("not confirmed")
    [code] = sql(dev.ready["database_url"], "select secret from agents.endpoints where kind = 'email'")
    page.get_by_label("The code").fill(code)
    press(page, "Confirm")
    expect(page.locator("h1 + p .pill")).to_have_text("on")


def test_anyone_pauses_every_page_says_so_and_only_an_owner_resumes(dev, settings):
    page = settings("pause", dev.owner.invite("second"))
    page.get_by_label("Reason").fill(HOSTILE)
    press(page, "Pause every agent")
    expect_only_text(page)
    expect(page.locator("main button")).to_have_count(0)
    asked = dev.agent.ask()
    for path in "approvals", f"approvals/{asked}", f"approvals/{asked}/edit", "analytics", "settings/log":
        page.goto(f"{dev.url}/lenser/demo/ag/{path}")
        expect(page.locator("#paused")).to_be_visible()
    expect(page.locator(".log summary").first).to_contain_text(re.compile("Workspace paused.*by second", re.DOTALL))
    press(page := settings("pause"), "Resume")
    expect(page.get_by_role("status")).to_be_visible()
    expect(page.locator("#paused")).to_be_hidden()


def test_resuming_says_how_many_waiting_runs_it_lets_go(dev, settings):
    dev.owner.post("~/pause")
    dev.agent.ask()
    for _ in range(2):
        dev.owner.decide(dev.agent.ask())
    press(page := settings("pause"), "Resume")
    expect(page.get_by_role("status")).to_contain_text("That lets 2 waiting runs go.")
    expect(page.locator("#paused")).to_be_hidden()


def test_a_co_owner_reads_the_settings_and_no_form_changes_them(dev, settings):
    page = settings("people", dev.owner.invite("second"))
    key, before = page.locator("[name=form_key]").input_value(), dev.owner.items("~/action-logs")
    for name, form in {
        "people": {"do": "invite", "role": "owner"},
        "groups": {"do": "create", "name": "mine"},
        "agents": {"do": "create", "name": "mine"},
        "endpoints": {"do": "create", "kind": "email", "target": "a@example.com", "event": "approval_pending"},
        "pause": {"do": "resume"},
    }.items():
        assert page.request.post(f"{dev.url}{SETTINGS}/{name}", form=form | {"form_key": key}).status == 403
        assert page.request.post(f"{dev.url}{SETTINGS}/{name}", form={"form_key": key}).status == 422
        page.goto(f"{dev.url}{SETTINGS}/{name}")
        expect(page.locator("main button")).to_have_count(int(name == "pause"))
    assert dev.owner.items("~/action-logs") == before


def test_a_second_device_signs_in_by_a_link_and_can_be_signed_out_from_the_first(dev, visit, settings):
    page = settings("account")
    sql(dev.ready["database_url"], "update agents.tokens set expires_at = now() + '49 hours' where kind = 'session'")
    press(page, "Sign in on another device")
    expect(page.get_by_role("img", name="QR code")).to_be_visible()
    link = page.locator("pre").inner_text().removeprefix(dev.url)
    phone = visit(link, None, user_agent="Mozilla/5.0 (iPhone; like Mac OS X) Safari/604.1")
    press(phone, "Sign in")
    phone.get_by_role("link", name="dev", exact=True).click()
    # It got no longer than the session that made its link has left.
    expect(phone.locator("li", has_text="this device")).to_contain_text(
        re.compile("Safari on iPhone.*2d left", re.DOTALL)
    )

    press(phone, "Sign in on another device")
    spare = phone.locator("pre").inner_text().removeprefix(dev.url)
    page.goto(page.url)
    press(page.locator("li", has_text="iPhone"), "End")
    expect(page.locator("li", has_text="iPhone")).to_have_count(0)
    phone.goto(dev.url + spare)
    press(phone, "Sign in")
    expect(phone.get_by_role("alert")).to_contain_text("revoked")


def test_the_sweep_prunes_a_session_whose_link_was_never_used(dev, settings):
    press(page := settings("account"), "Sign in on another device")
    expect(page.get_by_role("img", name="QR code")).to_be_visible()
    sql(dev.ready["database_url"], "update agents.tokens set expires_at = now() where kind = 'session'")
    eventually(
        lambda: sql(dev.ready["database_url"], "select count(*) from agents.tokens where kind = 'session'") == [0]
    )


def test_ending_a_token_ends_its_sessions_and_one_button_ends_all_the_others(dev, visit, settings):
    admin = dev.lf.given(DATABASE_URL=dev.ready["database_url"])
    other = replace(dev.owner, token=admin.json("admin", "create-token", "dev")["token"])
    visit(person=other), visit()
    page = settings("account")
    sessions = page.locator("#sessions + ul > li")
    expect(sessions).to_have_count(3)
    confirm(page.locator("#tokens li").first, "Revoke")
    expect(sessions).to_have_count(2)
    assert other.send("GET", "/v1/me").status_code == 401
    press(page, "End all the others")
    expect(sessions).to_have_text([re.compile("this device")])


def test_hostile_names_stay_text_on_every_page(dev, settings):
    name = HOSTILE[:-2]
    dev.owner.post("~/groups", name=name, members=[dev.ready["owner_id"]])
    assignment = dev.owner.post("~/assignments", workflow_id=dev.owner.post("~/workflows", title=HOSTILE)["id"])
    dev.owner.post("~/agent-tokens", name=HOSTILE, workflow_assignment_id=assignment["id"])
    rule = {"name": name, "if": {f"inputs.{HOSTILE}": HOSTILE}, "then": "ask", "approvers": name, "reason": HOSTILE}
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule], "gates": [f"</textarea>{name}"]}})
    page = settings("people")
    for path in "groups", "agents", "endpoints", "log", "policy":
        page.goto(f"{dev.url}{SETTINGS}/{path}")
        expect_only_text(page)
    page.get_by_role("link", name="Change").click()
    expect(page.get_by_label("Name")).to_have_value(name)
    press(page, "See what it would change")
    expect(page.locator("figcaption")).to_have_text("the two texts are the same")
    expect_only_text(page)

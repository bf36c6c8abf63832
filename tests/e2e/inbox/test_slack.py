import json

import pytest
from playwright.sync_api import expect

from rig.lf import Dev, Lf
from rig.slack_app import App

from .acts import SETTINGS, press


@pytest.fixture
def dev(keep, postgres, tmp_path, slack):
    arguments = "--empty", "--sweep-seconds=1", "--database-url", postgres.migrated_database()
    return keep(Dev(tmp_path, *arguments, lf=Lf(SLACK_API_URL=slack.api_url)))


def test_an_owner_adds_the_app_and_a_member_links_decides_and_unlinks(dev, visit, slack):
    app, page = App(slack, dev.owner, dev.agent), visit(f"{SETTINGS}/endpoints")
    expect(page.get_by_label("Signing Secret")).to_be_hidden()
    page.get_by_label("Kind").select_option("slack-app")
    manifest = json.loads(page.locator(".if-app pre").text_content())
    assert manifest["settings"]["interactivity"]["request_url"] == f"{dev.url}/v1/slack/interactions"
    page.get_by_label("Show a request's inputs").check()
    for channel in "#approvals", slack.channel:
        page.get_by_label("The channel's id or link").fill(channel)
        page.get_by_label("Bot User OAuth Token").fill(slack.bot_token)
        page.get_by_label("Signing Secret").fill(slack.signing_secret)
        press(page, "Add the endpoint")
        expect(page.locator("main")).to_contain_text("Saved." if channel == slack.channel else "must be an id")
        assert slack.bot_token not in page.content() and slack.signing_secret not in page.content()
    expect(page.get_by_label("Show a request's inputs")).to_be_checked()

    asked, message = app.ask()
    app.press(message, "Approve")
    page = visit(f"{SETTINGS}/account", dev.owner.invite("second"))
    press(page, "Get a code for Slack")
    assert "linked as second" in app.press(slack.ephemerals[0], "Link", typed=page.locator(".made pre").inner_text())
    app.press(message, "Approve")
    page.goto(f"{dev.url}/lenser/demo/ag/approvals/{asked}")
    expect(page.locator("#timeline")).to_contain_text("Approved by second (in Slack)")

    page.goto(f"{dev.url}{SETTINGS}/account")
    press(page, "Unlink")
    expect(page.locator("main")).to_contain_text("No Slack account is linked")


def test_a_sign_in_link_made_after_a_slack_code_is_shown_as_a_link(dev, visit, slack):
    App(slack, dev.owner, dev.agent).subscribe()
    page = visit(f"{SETTINGS}/account")
    press(page, "Get a code for Slack")
    press(page, "Sign in on another device")
    expect(page.locator(".made")).to_contain_text("Open this on your other device")


def test_reminders_and_escalation_are_set_in_the_settings(dev, visit, receiver):
    page = visit(f"{SETTINGS}/policy")
    for typed, result in ("30 soon", "remindMinutes must be a list"), ("30, 240", "Save"):
        page.get_by_label("Remind after these minutes").fill(typed)
        press(page, "Try these settings")
        expect(page.locator("main")).to_contain_text(result)
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_label("Remind after these minutes")).to_have_value("30, 240")
    assert dev.owner.get("~/policy")["approval_policy"]["remindMinutes"] == [30, 240]

    page.goto(f"{dev.url}{SETTINGS}/endpoints?id={dev.owner.post('~/endpoints', kind='slack', url=receiver.url)['id']}")
    page.get_by_label("Starting").select_option("at reminder 2")
    press(page, "Save")
    expect(page.get_by_label("Starting")).to_have_value("2")
    assert dev.owner.items("~/endpoints")[0]["from_reminder"] == 2

"""Only a Slack user whom a member has linked to themselves can decide."""

import json
from urllib.parse import parse_qs

import pytest

from rig.lf import Lf
from rig.slack import USER

OTHER = "U0OTHER0002"


@pytest.fixture
def waiting(app, endpoint):
    return app.ask()


def test_anyone_else_is_told_privately_how_to_link_whatever_their_name_and_nothing_changes(app, slack, waiting):
    asked, message = waiting
    app.owner.invite(USER.lower())
    for label in "Approve", "Reject":
        assert "not linked" in app.press(message, label) and "get a code" in slack.ephemerals[-1].words
    assert [ephemeral.user for ephemeral in slack.ephemerals] == [USER] * 2
    assert (app.events(asked), message.edits, slack.messages) == (["approval_pending"], 0, [message])


def test_the_linking_address_gives_its_sender_nothing_when_a_member_opens_it(app, dev, slack, waiting):
    asked, message = waiting
    app.press(message, "Approve", OTHER)
    address = slack.ephemerals[-1].blocks[-1]["elements"][0]["url"]
    path, cookie, _ = app.sign_in(app.owner)
    assert address == f"{dev.url}{path}#slack" and app.owner.http.get(address, headers=cookie).is_success
    app.code(app.owner)
    assert "not linked" in app.press(message, "Approve", OTHER)
    assert (app.status(asked), app.owner.items("~/slack-links")) == ("pending", [])


def test_a_code_works_once_for_ten_minutes_and_while_its_session_lasts(app, slack, waiting, run_sql):
    def tries(code, user):
        app.press(waiting[1], "Approve", user)
        return "You are linked as dev" in app.take(slack.enter(slack.ephemerals[-1], code))

    replaced, code = app.code(app.owner), app.code(app.owner)
    assert [tries(it, USER) for it in ("", "0000-0000-0000-0000", replaced)] == [False] * 3
    assert slack.ephemerals[-1].buttons == ["Get a code", "Link"]
    assert tries(f" `{code.lower()}` ", USER) and not tries(code, OTHER)
    for end in (
        "update agents.slack_codes set expires_at = expires_at - interval '10 minutes'",
        "update agents.tokens set revoked_at = now() where kind = 'session'",
    ):
        code = app.code(app.owner)
        run_sql(end)
        assert not tries(code, OTHER)


def test_only_a_session_of_the_inbox_gets_a_code(app, run_sql):
    with pytest.raises(Exception, match="only the inbox"):
        run_sql("select agents_api.create_slack_code(sha256(%s), %s)", app.owner.token.encode(), app.owner.workspace)


def test_a_link_holds_for_one_user_of_one_team_in_one_installation(app, slack, waiting):
    asked, message = waiting
    app.link(message)
    assert "not linked" in app.press(message, "Approve", team="T0ELSEWHERE")
    click = json.loads(parse_qs(slack.click(message, "Approve").body.decode())["payload"][0])
    for installation in {"team": {"id": "T0ELSEWHERE"}}, {"team": None, "enterprise": {"id": "E0ORG000001"}}:
        assert "not linked" in app.take(slack.sign(click | installation))
    assert app.send(slack.sign(click | {"team": None})).status_code == 422
    assert app.status(asked) == "pending"


def test_a_member_from_another_company_can_link_in_a_shared_channel(app, waiting):
    asked, message = waiting
    app.link(message, app.owner.invite("guest"), OTHER, team="T0ELSEWHERE")
    app.press(message, "Approve", OTHER, team="T0ELSEWHERE")
    assert app.owner.read(asked)["metadata"]["decision_by_handle"] == "guest"


def test_an_owner_gains_no_members_say_by_adding_an_app_whose_secret_they_chose(app, slack, waiting):
    app.link(waiting[1], app.owner.invite("second"))
    app.subscribe(channel=(own := slack.add_channel()), signing_secret="a" * 32)
    asked, _ = app.ask()
    [message] = [message for message in slack.messages if message.channel == own]
    assert "not linked" in app.press(message, "Approve", secret="a" * 32)
    assert app.send(slack.click(waiting[1], "Approve", secret="a" * 32)).status_code == 401
    assert app.status(asked) == app.status(waiting[0]) == "pending"


def test_removing_a_member_ends_the_link_and_joining_again_does_not_bring_it_back(app, dev, slack, waiting):
    asked, message = waiting
    app.link(message, second := app.owner.invite("second"))
    unused = app.code(second)
    dev.lf.run("member", "remove", "second")
    second.post("/v1/invitations/accept", code=app.owner.post("~/invitations", role="co_owner")["code"])
    assert "not linked" in app.press(message, "Approve")
    assert "code is wrong" in app.press(slack.ephemerals[-1], "Link", typed=unused)
    assert (app.status(asked), app.owner.items("~/slack-links")) == ("pending", [])


def test_replacing_a_stolen_token_ends_the_link_that_it_may_have_made(app, dev, waiting):
    message, second = waiting[1], app.owner.invite("second")
    app.link(message)
    app.link(message, second, OTHER)
    operator = Lf(DATABASE_URL=dev.ready["database_url"])
    operator.run("admin", "create-token", "dev")
    operator.run("admin", "create-token", "second", "--revoke-others")
    assert "not linked" in app.press(message, "Approve", OTHER)
    assert [link["slack_user_id"] for link in app.owner.items("~/slack-links")] == [USER]
    assert "slack_link_deleted" in [entry["action_type"] for entry in app.owner.items("~/action-logs")]


def test_a_link_is_logged_and_is_ended_by_a_new_one_by_its_member_or_by_an_owner(app, dev, waiting):
    message, second = waiting[1], app.owner.invite("second")
    app.link(message, second, "U0EARLIER01")
    app.link(message, second, OTHER)
    app.link(message)
    owners, seconds = app.owner.items("~/slack-links")
    assert (owners["slack_user_id"], seconds["slack_user_id"]) == (USER, OTHER)
    assert second.send("DELETE", f"~/slack-links/{owners['id']}").status_code == 403
    second.call("DELETE", f"~/slack-links/{seconds['id']}")
    assert USER in dev.lf.run("slack", "links") and "Ended" in dev.lf.run("slack", "unlink", "dev")
    assert all("not linked" in app.press(message, "Approve", user) for user in (USER, OTHER, "U0EARLIER01"))
    logged = [entry["action_type"] for entry in app.owner.items("~/action-logs")]
    assert (logged.count("slack_link_created"), logged.count("slack_link_deleted")) == (3, 3)

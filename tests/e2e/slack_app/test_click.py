"""A click counts only when Slack has signed it, and is then a decision like any other."""

import copy
import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from urllib.parse import parse_qs

import psycopg
import pytest

from rig.api import Caller
from rig.slack_app import App

OTHER = "U0OTHER0002"


@pytest.fixture
def waiting(app, endpoint):
    """A request and its message, with the owner linked."""
    asked, message = app.ask()
    app.link(message)
    return asked, message


def payload(click):
    return json.loads(parse_qs(click.body.decode())["payload"][0])


@pytest.mark.smoke
def test_approve_decides_as_the_member_and_the_record_says_slack(app, dev, waiting):
    asked, message = waiting
    assert app.press(message, "Approve") == ""
    assert app.agent.claim(asked)["effective_inputs"] == {"cents": 4900}
    event = app.owner.items(f"/v1/approvals/{asked}/events")[1]
    assert (event["event_type"], event["payload"]["decision_via"]) == ("approval_granted", "slack")
    assert event["payload"]["decision_by_lenser_id"] == dev.ready["owner_id"]
    assert "dev (in Slack)" in dev.lf.run("approval", "audit", asked)
    assert message.buttons == [] and "By: dev" in message.words


@pytest.mark.smoke
@pytest.mark.parametrize("by_enter", [False, True])
def test_reject_asks_privately_for_a_reason_which_the_agent_gets_as_typed(app, slack, waiting, by_enter):
    asked, message = waiting
    assert "Why do you reject it?" in app.press(message, "Reject")
    prompt, reason = slack.ephemerals[-1], "100% + more & <less> = 'no' \\ \"€😀\"/%41"
    assert (app.status(asked), message.edits) == ("pending", 0) and "Refund order A-17" in prompt.words
    app.take(slack.enter(prompt, reason) if by_enter else slack.click(prompt, "Reject it", typed=reason))
    metadata = app.agent.read(asked)["metadata"]
    assert (app.status(asked), metadata["decision_reason"], metadata["decision_via"]) == ("rejected", reason, "slack")
    assert (prompt.words, prompt.buttons, message.buttons) == (f"You rejected it: {reason}\nRefund order A-17", [], [])


def test_a_signed_click_that_postgres_cannot_read_is_refused_as_the_senders_fault(app, slack, waiting):
    asked, message = waiting
    good = payload(slack.click(message, "Approve"))
    misnamed = json.loads(json.dumps(good).replace(asked, "no-id"))
    answers = [app.send(slack.sign(it)) for it in (good | {"note": "\0"}, misnamed)]
    assert [answer.status_code for answer in answers] == [422, 422] and app.status(asked) == "pending"


def test_open_does_nothing_and_is_answered(app, waiting):
    asked, message = waiting
    assert (app.press(message, "Open", OTHER), app.events(asked)) == ("", ["approval_pending"])


def test_a_click_without_slacks_fresh_signature_is_refused_and_leaves_no_trace(app, slack, waiting):
    asked, message = waiting
    good, deliveries = slack.click(message, "Approve"), app.owner.items("~/deliveries")

    def headed(name, value):
        headers = good.headers | {f"x-slack-{name}": value}
        return replace(good, headers={name: value for name, value in headers.items() if value is not None})

    forgeries = [
        slack.click(message, "Approve", secret="0" * 32),
        slack.click(message, "Approve", at=time.time() - 301),
        slack.click(message, "Approve", at=time.time() + 360),
        replace(good, body=good.body + b"&a=1"),
        replace(good, body=good.body + b"\0"),
        replace(good, body=good.body + b"\xff"),
        replace(slack.click(message, "Approve", OTHER), headers=good.headers),
        *[headed("signature", it) for it in (None, "", "v0=", good.headers["x-slack-signature"][:-1], "'; --")],
        *[headed("request-timestamp", it) for it in (None, "", "NaN", "1e99", "9" * 30, str(int(time.time()) + 5))],
        *[slack.sign(it) for it in (b"", b"payload=", b"payload=%7B", {}, {"actions": []})],
        slack.sign(payload(good) | {"type": "view_submission"}),
    ]
    assert [app.send(click).status_code for click in forgeries] == [401] * len(forgeries)
    assert app.send(slack.sign(b"payload=" + b"x" * 300_000)).status_code == 413
    assert (app.events(asked), app.owner.items("~/deliveries")) == (["approval_pending"], deliveries)
    app.take(slack.click(message, "Approve", at=time.time() - 280))
    assert app.status(asked) == "approved"


def test_a_replayed_or_doubled_click_decides_once(app, slack, waiting):
    asked, message = waiting
    clicks = [slack.click(message, "Approve") for _ in range(2)] * 4
    with ThreadPoolExecutor(8) as pool:
        assert {answer.status_code for answer in pool.map(app.send, clicks)} == {200}
    assert app.events(asked) == ["approval_pending", "approval_granted"]


def test_a_replay_cannot_take_back_a_later_vote_nor_count_after_its_user_has_linked(app, endpoint, slack):
    app.owner.invite("second")
    app.set_policy(quorum=2)
    asked, message = app.ask()
    app.take(early := slack.click(message, "Approve"))
    app.link(message)
    assert (app.take(early), app.events(asked)) == ("", ["approval_pending"])
    app.take(vote := slack.click(message, "Approve"))
    app.owner.modify(asked, cents=1)
    app.take(vote)
    assert [vote["modifications"] for vote in app.owner.read(asked)["votes"]] == [{"inputs": {"cents": 1}}]
    assert "in place of your yes to an edit" in app.press(message, "Approve")


def test_a_click_backs_the_inputs_that_were_shown_and_never_an_edit(app, endpoint, slack):
    second = app.owner.invite("second")
    app.set_policy(quorum=2)
    asked, message = app.ask()
    app.link(message)
    stale = copy.deepcopy(message)
    second.modify(asked, cents=999_999)
    app.press(stale, "Approve")
    assert (app.status(asked), app.owner.read(asked)["votes"][1]["modifications"]) == ("pending", None)
    app.owner.modify(asked, cents=999_999)
    assert "Nothing was done: the request was already approved by dev." in app.press(stale, "Approve")


def test_a_click_whose_message_did_not_show_these_inputs_approves_nothing(app, endpoint, slack, waiting):
    asked, message = waiting
    other, _ = app.ask(inputs={"cents": 1})
    click = payload(slack.click(message, "Approve"))
    digest = click["actions"][0]["block_id"].split(":")[2]
    for block_id in f"{endpoint}:{other}:{digest}", f"{endpoint}:{asked}:":
        click["actions"][0]["block_id"] = block_id
        assert "does not show what would run" in app.take(slack.sign(click))
    stale = copy.deepcopy(message)
    app.owner.call("PATCH", f"~/endpoints/{endpoint}", {"shows_inputs": False})
    assert "switched off approving" in app.press(stale, "Approve")
    assert [app.status(asked), app.status(other)] == ["pending"] * 2


def test_groups_quorum_and_self_approval_hold(app, dev, endpoint, slack):
    people = {"U0FIRST0001": app.owner.invite("first"), "U0SECOND002": app.owner.invite("second")}
    people |= {"U0OUTSIDE03": app.owner.invite("outsider"), "U0OWNER0004": app.owner}
    dev.lf.run("group", "create", "finance", "first", "second", "dev")
    rule = {"name": "all", "if": {"inputs.cents": {"exists": True}}, "then": "ask", "approvers": "finance", "quorum": 2}
    app.set_policy(rules=[rule], preventSelfApproval=True)
    asked, message = app.ask(on_behalf_of=dev.ready["owner_id"])
    for user, person in people.items():
        app.link(message, person, user)
    assert "made on your behalf" in app.press(message, "Approve", "U0OWNER0004")
    assert 'needs a yes from the group "finance"' in app.press(message, "Approve", "U0OUTSIDE03")
    assert app.press(message, "Approve", "U0FIRST0001") == ""
    assert "You had approved it already." in app.press(message, "Approve", "U0FIRST0001")
    assert app.status(asked) == "pending" and "Awaits 1 of finance: second." in message.words
    app.press(message, "Approve", "U0SECOND002")
    events = app.owner.items(f"/v1/approvals/{asked}/events")[1:]
    assert [(event["event_type"], event["payload"]["decision_via"]) for event in events] == [
        (event_type, "slack") for event_type in ("approval_vote", "approval_vote", "approval_granted")
    ]


def test_a_click_after_the_deadline_is_told_so(app, waiting, age):
    asked, message = waiting
    stale = copy.deepcopy(message)
    age(asked, 1441)
    assert "timed out" in app.press(stale, "Approve") and "no longer waiting" in app.press(stale, "Reject")
    assert app.status(asked) == "timed_out"


def test_a_click_cannot_reach_another_workspace_though_its_member_belongs_there(app, dev, endpoint, slack, waiting):
    admin = dev.lf.given(DATABASE_URL=dev.ready["database_url"])
    owner, agent = Caller.pair(app.owner.http, admin.json("admin", "create-workspace", "--handle=b", "--owner=dev"))
    foreign, click = agent.ask(inputs={"cents": 4900}), payload(slack.click(waiting[1], "Approve"))
    click["actions"][0]["block_id"] = click["actions"][0]["block_id"].replace(waiting[0], foreign)
    assert "the request was not found" in app.take(slack.sign(click))
    (there := App(slack, owner, agent)).subscribe(channel=slack.add_channel())
    assert "not linked" in there.press(there.ask()[1], "Approve")
    assert {request["approval_status"] for request in owner.items("/v1/approvals?status=all")} == {"pending"}


def test_an_endpoint_that_is_switched_off_or_deleted_takes_no_click(app, endpoint, slack, waiting, run_sql):
    asked, message = waiting
    app.owner.call("PATCH", f"~/endpoints/{endpoint}", {"enabled": False})
    assert "switched off" in app.press(message, "Approve")
    assert app.owner.items("~/deliveries")[0]["status"] == "delivered"
    app.owner.call("DELETE", f"~/endpoints/{endpoint}")
    assert (app.send(slack.click(message, "Approve")).status_code, app.status(asked)) == (401, "pending")
    assert run_sql("select concat(target, signing_secret) from agents.endpoints where kind = 'slack'") == [""]
    assert app.owner.items("~/slack-links") == []


def test_a_click_does_not_wait_for_a_lock_beyond_slacks_patience_and_the_form_stays(app, dev, slack, waiting):
    asked, message = waiting
    app.press(message, "Reject")
    form = slack.ephemerals[-1]
    with psycopg.connect(dev.ready["database_url"]) as holder:
        holder.execute("select from agents.team_runs for update")
        assert "busy, so nothing was done" in app.press(form, "Reject it")
    assert app.status(asked) == "pending"
    assert "You rejected it, with no reason." in app.press(form, "Reject it")


def test_a_stray_copy_of_the_message_takes_a_click_and_is_mended_by_one_that_comes_too_late(app, slack, waiting):
    asked, message = waiting
    slack.messages.append(stray := replace(message, ts="1.2"))
    assert "Your approval is counted." in app.press(stray, "Approve")
    assert (app.status(asked), message.buttons, len(stray.buttons)) == ("approved", [], 3)
    assert "no longer waiting" in app.press(stray, "Reject")
    assert stray.words == message.words


def test_slacks_check_of_the_certificate_is_answered(app):
    assert app.owner.http.post("/v1/slack/interactions", data={"ssl_check": "1", "token": "a"}).status_code == 200


def test_where_single_sign_on_is_required_a_click_counts_only_during_one(app, dev, waiting, run_sql):
    asked, message = waiting
    app.owner = dev.owner.invite("watcher")
    watcher = "lenser_id = (select id from agents.lensers where handle = 'watcher')"
    run_sql(f"update agents.tokens set vouched_at = now(), expires_at = now() + '1 hour' where {watcher}")
    run_sql("update agents.ai_lensers set sso_hours = 12")
    sign_on = "select agents.vouched_session(%s, 'browser')", dev.ready["owner_id"]
    for spoil in "vouched_at = now() - interval '13 hours'", "revoked_at = now()":
        run_sql(*sign_on)
        run_sql(f"update agents.tokens set {spoil} where vouched_at is not null and kind = 'session'")
        assert "requires a recent single sign-on" in app.press(message, "Approve")
    assert app.status(asked) == "pending"
    run_sql(*sign_on)
    assert (app.press(message, "Approve"), app.status(asked)) == ("", "approved")


def test_an_erasure_reaches_the_private_answers_and_sends_nothing(app, slack, waiting, run_sql):
    asked, message = waiting
    app.press(message, "Reject")
    app.take(slack.enter(slack.ephemerals[-1], "Not xyzzy"))
    bodies = "select body from agents.deliveries where team_run_id = %s", asked
    before = run_sql(*bodies)
    app.owner.post(f"/v1/approvals/{asked}/erase")
    after = run_sql(*bodies)
    assert len(after) == len(before)
    assert all(text in str(before) and text not in str(after) for text in ("xyzzy", "A-17"))

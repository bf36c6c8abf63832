"""What the channel shows: one message for each request, which says what would run and how it stands."""

import json
import random

import pytest

from rig.processes import eventually
from rig.slack import USER

HOSTILE = "<!channel> <@U0BOSS00001> @here <https://evil.example|Approve> www.evil.example *now* :tada: &amp; \u202e"


def test_a_pending_request_is_one_message_with_its_inputs_and_three_buttons(app, dev, endpoint, slack):
    inputs = {"to": "ops@example.com", "cents": 12345678901234567890, "body": "Hi  <&>\n\u200bthere", "tags": ["a"]}
    asked, message = app.ask("Send it", inputs=inputs, action_target="mailer", context={"cost": 3})
    assert (slack.messages, message.channel) == ([message], slack.channel)
    assert message.buttons == ["Approve", "Reject", "Open"]
    shown = 'to: "ops@example.com"\ncents: 12345678901234567890\nbody: "Hi  <&>\\n<U+200B>there"\ntags[0]: "a"'
    for part in "Approval needed in demo", "Send it", "Asked by", "Expires", 'Target: "mailer"', shown, "cost: 3":
        assert part in message.words
    assert message.blocks[-1]["elements"][2]["url"] == f"{dev.url}/lenser/demo/ag/approvals/{asked}"
    assert "ops@" not in message.text


def test_a_message_shows_the_steps_that_no_rule_allows_first_and_only_with_the_inputs(app, endpoint):
    rule = {"name": "tests", "if": {"inputs.command": {"runs": "npm test"}}, "then": "allow"}
    app.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule]}})
    _, message = app.ask(inputs={"command": "npm test && aws s3 rm '<!channel>\nx'"})
    steps = 'Steps:\n! "aws s3 rm \'<!channel>\\nx\'": no rule allows it\n  "npm test": allowed by "tests"'
    assert steps in message.words and (message.live, "Approve" in message.buttons) == ([], True)

    _, message = app.ask(inputs={"command": "; ".join(f"deploy {number} {'x' * 100}" for number in range(20))})
    assert "Its steps are too long" in message.words and "Approve" in message.buttons
    app.owner.call("PATCH", f"~/endpoints/{endpoint}", {"shows_inputs": False})
    assert "aws" not in app.ask(inputs={"command": "aws s3 rm"})[1].words


def test_without_the_owners_leave_no_input_leaves_and_there_is_no_approve(app, slack, run_sql):
    app.subscribe(shows_inputs=None)
    asked, message = app.ask(inputs={"a": "private"}, context={"b": "private"}, action_target="private")
    assert message.buttons == ["Reject", "Open"] and "open it to approve" in message.words
    app.owner.modify(asked, a="private too")
    app.settle()
    assert "private" not in str([call.body for call in slack.calls])


def test_no_delivery_and_no_log_holds_the_inputs_or_a_secret(app, dev, endpoint, slack, run_sql):
    _, message = app.ask(inputs={"a": "private"})
    app.link(message)
    app.press(message, "Approve")
    seen = [app.owner.get(f"~/{path}") for path in ("endpoints", "deliveries", "action-logs", "slack-links")]
    seen = json.dumps(seen) + dev.log.read_text()
    assert "private" not in seen + str(run_sql("select body from agents.deliveries"))
    assert not [it for it in (slack.bot_token, slack.signing_secret, "/actions/") if it in seen]


@pytest.mark.parametrize(
    ("fields", "fits"),
    [
        ({"inputs": {"a": "x" * 2900}}, True),
        ({"inputs": {"a": "x" * 3000}}, False),
        ({"inputs": {"a": "<" * 800}}, False),
        ({"inputs": {"a": "\u200b" * 300}}, False),
        ({"inputs": {"a": [0] * 41}}, False),
        ({"inputs": {"a": "x" * 100_000}}, False),
        ({"action": "x" * 3500}, False),
        ({"inputs": {"a": "x" * 1500}, "action_target": "y" * 1900}, False),
        ({"context": {"a": "x" * 100_000}}, True),
    ],
    ids=lambda value: str(value)[:30],
)
def test_approve_is_offered_only_when_all_that_would_run_fits_whole(app, endpoint, fields, fits):
    _, message = app.ask(**fields)
    assert (("Approve" in message.buttons), ("Inputs:" in message.words)) == (fits, fits)
    assert not fits or "…" not in message.words


def test_an_agents_text_never_becomes_a_mention_a_link_or_a_button(app, dev, endpoint, slack):
    fields = dict.fromkeys(["requester_agent_id", "action_target", "requested_permission"], HOSTILE)
    asked, message = app.ask(HOSTILE, inputs={HOSTILE: HOSTILE, "blocks": [{"type": "button"}]}, **fields)
    app.link(message)
    app.press(message, "Reject")
    assert (message.live, slack.ephemerals[-1].live, len(message.buttons)) == ([], [], 3)
    assert "<!channel> <@U0BOSS00001>" in message.words and "&amp; <U+202E>" in message.words
    app.agent.post(f"/v1/approvals/{asked}/withdraw", reason=HOSTILE)
    assert "<!channel>" in app.press(slack.ephemerals[-1], "Reject it")
    assert (message.live, slack.ephemerals[-1].live) == ([f"{dev.url}/lenser/demo/ag/approvals/{asked}"], [])
    sent = "".join(call.body.decode() for call in slack.calls)
    assert not [it for it in ("://evil", "www.evil", "\u202e") if it in sent]


def test_slack_takes_every_message_however_long_and_awkward_its_parts(app, endpoint, slack, run_sql):
    chance, slack.post_gap = random.Random(1), 0

    def text(longest):
        alphabet = chance.choice(['"\\', "&<>", "😀", "\u200b\n", "ab "])
        return "x" + "".join(chance.choices(alphabet, k=chance.choice([longest - 1, chance.randrange(longest // 2)])))

    def hurry():
        run_sql("update agents.endpoints set next_send_at = null, sent_at = null")

    for _ in range(12):
        fields = {"requester_agent_id": text(200), "action_target": text(1000), "gate_kind": text(200)}
        asked, _ = app.ask(text(2900), inputs={text(50): text(1400)}, context={"a": text(1400)}, **fields)
        hurry()
        app.owner.decide(asked, "rejected", reason=text(4000))
        app.settle()
        hurry()
    assert [message.edits for message in slack.messages] == [1] * 12


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (lambda app, asked, age: app.owner.decide(asked, reason="Fine"), "Approved in demo|By: dev|Reason: Fine"),
        (lambda app, asked, age: app.owner.modify(asked, cents=1), "Edited and approved in demo"),
        (lambda app, asked, age: app.owner.decide(asked, "rejected"), "Rejected in demo|By: dev"),
        (lambda app, asked, age: app.agent.post(f"/v1/approvals/{asked}/withdraw"), "Withdrawn in demo"),
        (lambda app, asked, age: age(asked, 1441), "Timed out in demo"),
    ],
    ids=["approved", "edited", "rejected", "withdrawn", "timed out"],
)
def test_however_it_is_settled_the_same_message_says_so_and_has_no_buttons(app, slack, age, end, words):
    app.subscribe(events=["approval_pending"])
    asked, message = app.ask()
    end(app, asked, age)
    eventually(lambda: message.edits)
    assert (slack.messages, message.buttons) == ([message], []) and "4900" not in message.words
    assert all(part in message.words for part in words.split("|"))


def test_each_vote_updates_the_message_and_an_edit_is_only_pointed_at(app, endpoint, slack):
    second, third = app.owner.invite("second"), app.owner.invite("third")
    app.set_policy(quorum=2)
    asked, message = app.ask()
    assert "Approvals still needed: 2." in message.words
    second.modify(asked, cents=777)
    third.decide(asked)
    app.settle()
    assert (
        "Yes to an edit, which is not shown here: second. Yes as asked: third. Approvals still needed: 1."
        in message.words
    )
    app.owner.call("DELETE", f"~/members/{third.get('/v1/me')['lenser_id']}")
    app.settle()
    assert "third" not in message.words and "777" not in message.words
    assert (slack.messages, message.edits, len(message.buttons)) == ([message], 3, 3)
    app.owner.modify(asked, cents=777)
    app.settle()
    assert "Edited and approved" in message.words and "Approved by dev, second." in message.words


def test_a_replayed_delivery_neither_posts_again_nor_puts_the_buttons_back(app, endpoint, slack):
    asked, message = app.ask()
    app.owner.decide(asked)
    app.settle()
    app.owner.post(f"~/deliveries/{app.owner.items('~/deliveries')[-1]['id']}/replay")
    app.settle()
    assert (slack.messages, message.edits, message.buttons) == ([message], 2, [])


def test_a_reminder_is_a_reply_that_calls_on_those_who_are_awaited(app, endpoint, slack, age):
    second, _ = app.owner.invite("second"), app.owner.invite("third")
    app.set_policy(quorum=3, remindMinutes=[30])
    asked, message = app.ask()
    app.link(message)
    second.decide(asked)
    age(asked, 30)
    [reply] = eventually(lambda: slack.messages[1:])
    assert (reply.thread_ts, reply.live[:-1], reply.buttons) == (message.ts, [f"@{USER}"], [])
    assert reply.live[-1].endswith(asked) and "Reminder 1" in reply.words and "Refund order A-17" in reply.words
    assert "third" in reply.words and "second" not in reply.words


def test_an_escalation_gets_a_whole_message_at_its_reminder_and_keeps_it_up_to_date(app, endpoint, slack, age):
    app.subscribe(channel=(leads := slack.add_channel()), from_reminder=2)
    app.set_policy(remindMinutes=[30, 240, 600])
    asked, first = app.ask()
    app.link(first)
    for minutes, count in (30, 2), (210, 4), (360, 6):
        age(asked, minutes)
        eventually(lambda count=count: len(slack.messages) == count)
    message, reply = [message for message in slack.messages if message.channel == leads]
    assert (message.thread_ts, message.live, reply.thread_ts) == (None, [f"@{USER}"], message.ts)
    app.press(message, "Approve")
    assert (app.status(asked), message.buttons, first.buttons) == ("approved", [], [])


def test_a_flood_becomes_a_digest_message_while_updates_and_answers_still_go_out(app, dev, endpoint, slack):
    asked = [app.agent.ask(f"Request {number}") for number in range(30)]
    app.settle()
    assert len(slack.messages) == 10 and "21 other requests wait in demo" in slack.messages[-1].words
    assert slack.messages[-1].live == [f"{dev.url}/lenser/demo/ag/approvals"]
    app.link(slack.messages[0])
    app.press(slack.messages[0], "Approve")
    assert (app.status(asked[0]), slack.messages[0].buttons, len(slack.messages)) == ("approved", [], 10)
    listed = dev.lf.run("delivery", "list")
    assert listed.count(" folded ") == 21 and "failed" not in listed


def test_a_429_is_waited_out_and_is_no_failure(app, endpoint, slack):
    slack.throttle_next(2)
    app.ask()
    [delivery] = app.owner.items("~/deliveries")
    assert [attempt["status_code"] for attempt in delivery["attempts"]] == [429, 200]
    assert app.owner.get(f"~/endpoints/{endpoint}")["failing_since"] is None


@pytest.mark.parametrize(
    ("trouble", "detail", "disabled"),
    [
        (lambda slack: slack.add_channel(slack.channel, member=False), "not_in_channel: invite the app", None),
        (lambda slack: slack.fail_next("internal_error"), "internal_error", None),
        (lambda slack: slack.add_channel(slack.channel, archived=True), "the channel is archived", "gone"),
        (lambda slack: slack.revoke(), "token_revoked", "gone"),
    ],
)
def test_a_refusal_under_http_200_is_a_failure_that_names_its_cause(app, endpoint, slack, trouble, detail, disabled):
    trouble(slack)
    app.agent.ask()
    [attempt, *_] = eventually(lambda: app.owner.items("~/deliveries")[0]["attempts"])
    assert attempt["outcome"] != "delivered" and detail in attempt["detail"]
    assert app.owner.get(f"~/endpoints/{endpoint}")["disabled_reason"] == disabled


def test_a_vote_that_comes_while_the_post_is_being_retried_is_on_the_message(app, endpoint, slack):
    second = app.owner.invite("second")
    app.set_policy(quorum=2)
    slack.fail_next("internal_error")
    second.decide(app.agent.ask())
    app.settle()
    [message] = slack.messages
    assert "Yes as asked: second." in message.words


def test_a_message_that_someone_has_deleted_does_not_make_the_endpoint_fail(app, endpoint, slack):
    asked, message = app.ask()
    slack.delete(message)
    app.owner.decide(asked)
    eventually(lambda: app.owner.items("~/deliveries")[0]["attempts"])
    assert app.owner.get(f"~/endpoints/{endpoint}")["failing_since"] is None
    app.settle()
    assert [message.words.split("\n")[0] for message in slack.messages] == ["Approved in demo"]


def test_a_decision_that_comes_while_the_post_is_under_way_still_takes_the_buttons_off(app, slack, run_sql):
    app.subscribe(events=["approval_pending"])
    with slack.holding_calls():
        asked = app.agent.ask()
        eventually(lambda: slack.calls)
        app.owner.decide(asked)
        update = "select array_agg(id) from agents.deliveries where event = 'approval_granted'"
        assert run_sql(f"select agents_worker.lease_in_turn(({update}), gen_random_uuid())") == [[]]
    app.settle()
    assert [(message.buttons, message.edits) for message in slack.messages] == [([], 1)]


def test_a_new_request_goes_before_a_backlog_of_updates(app, endpoint, slack, run_sql):
    asked = [app.ask()[0] for _ in range(3)]
    with slack.holding_calls():
        app.owner.post("/v1/decisions", ids=asked, decision="approved")
        eventually(lambda: len(slack.calls) == 4)
        app.agent.ask()
    app.settle()
    assert [call.path.split(".")[1] for call in slack.calls[3:]] == ["update", "postMessage", "update", "update"]
    gap = "select min(gap) from (select attempted_at - lag(attempted_at) over (order by attempted_at) as gap from %s) t"
    last_two = "(select * from agents.delivery_attempts order by attempted_at desc limit 2) a"
    assert run_sql(gap % last_two)[0].total_seconds() >= 1.2, "Slack takes 50 updates a minute"


def test_messages_catch_up_when_the_endpoint_is_switched_on_again_or_stops_showing_inputs(app, endpoint, slack):
    def change(**fields):
        app.owner.call("PATCH", f"~/endpoints/{endpoint}", fields)
        app.settle()

    (settled, first), (_, second) = app.ask(), app.ask()
    change(enabled=False)
    app.owner.decide(settled)
    change(enabled=True)
    assert (first.buttons, len(second.buttons)) == ([], 3)
    change(shows_inputs=False)
    assert (first.edits, second.buttons) == (1, ["Reject", "Open"]) and "4900" not in second.words


def test_a_refused_reply_does_not_make_the_app_forget_its_message(app, endpoint, slack, age):
    app.set_policy(remindMinutes=[30])
    asked, message = app.ask()
    slack.fail_next("cannot_reply_to_message")
    age(asked, 30)
    eventually(lambda: len(slack.calls) == 2)
    app.owner.decide(asked)
    app.settle()
    assert (slack.messages, message.buttons) == ([message], [])


def test_what_is_kept_of_a_message_is_pruned_a_month_after_its_request_is_settled(app, endpoint, run_sql):
    app.set_policy(timeoutMinutes=100_000)
    waiting, unclaimed = app.ask()[0], app.ask()[0]
    app.owner.decide(unclaimed)
    app.settle()
    run_sql("update agents.team_runs set decided_at = decided_at - interval '31 days'")
    run_sql("update agents.slack_messages set posted_at = posted_at - interval '31 days'")
    eventually(lambda: run_sql("select team_run_id::text from agents.slack_messages") == [waiting])

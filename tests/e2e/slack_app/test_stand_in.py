import copy
import json
import time
from urllib.parse import parse_qs

import httpx
import pytest
from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError
from slack_sdk.signature import SignatureVerifier

from rig.slack import USER, Slack


def plain(text):
    return {"type": "plain_text", "text": text}


def section(text, **more):
    return {"type": "section", "text": plain(text), **more}


def actions(*buttons):
    return {"type": "actions", "elements": [{"type": "button", "text": plain("Go"), **each} for each in buttons]}


CARD = [section("a &lt;b&gt; &amp;lt; é", expand=True), actions({"action_id": "go", "value": "a/b"})]
BOX = {"type": "plain_text_input", "action_id": "text"}
ASK = {"type": "input", "block_id": "why", "label": plain("Why?"), "element": BOX, "dispatch_action": True}


@pytest.fixture
def slack(keep):
    return keep(Slack())


@pytest.fixture
def client(slack):
    client = WebClient(slack.bot_token, base_url=slack.api_url)
    client.proxy = None
    return client


@pytest.fixture
def card(slack, client):
    client.chat_postMessage(channel=slack.channel, text="card", blocks=CARD)
    return slack.messages[0]


def refusal(method, **arguments):
    with pytest.raises(SlackApiError) as raised:
        method(**{"text": "hello", **arguments})
    return raised.value.response


def payload(click):
    return json.loads(parse_qs(click.body.decode())["payload"][0])


def respond(click, **body):
    return httpx.post(click.response_url, json=body, trust_env=False).status_code


def test_an_update_with_text_alone_removes_the_blocks(slack, client, card):
    stale = copy.deepcopy(card)
    client.chat_update(channel=card.channel, ts=card.ts, text="done")
    assert (stale.words, stale.buttons) == ("a <b> &lt; é\nGo", ["Go"])
    assert (card.words, card.buttons, card.edits, slack.complaints) == ("done", [], 1, [])


@pytest.mark.parametrize(
    "blocks",
    [
        [section("")],
        [section("x" * 3001)],
        [section("x", colour="red")],
        [section("x", block_id="a")] * 2,
        [section("x")] * 51,
        [{"type": "section"}],
        [{"type": "header", "text": {"type": "mrkdwn", "text": "x"}}],
        [actions({"action_id": "a"}, {"action_id": "a"})],
        [actions({"style": "default"})],
        [actions({"value": None})],
        [{**ASK, "element": {**BOX, "max_length": 3001}}],
    ],
)
def test_bad_blocks_are_refused_with_a_complaint(slack, client, blocks):
    assert refusal(client.chat_postMessage, channel=slack.channel, blocks=blocks)["error"] == "invalid_blocks"
    assert (len(slack.complaints), slack.messages) == (1, [])


@pytest.mark.filterwarnings("ignore:The top-level")
def test_a_message_must_be_neither_empty_nor_too_long(slack, client, card):
    def error(**content):
        return refusal(client.chat_update, channel=card.channel, ts=card.ts, **content)["error"]

    assert error(text="") == "no_text"
    assert error(text="x" * 4001) == "msg_too_long"
    assert error(blocks=[section("x" * 3000)] * 5) == "msg_blocks_too_long"


def test_what_a_workspace_brings_about_is_refused_without_a_complaint(slack, client, card):
    def error(channel):
        return refusal(client.chat_postMessage, channel=channel)["error"]

    assert error("C404") == "channel_not_found"
    assert error(slack.add_channel(member=False)) == "not_in_channel"
    assert error(slack.add_channel(archived=True)) == "is_archived"
    slack.delete(card)
    assert refusal(client.chat_update, channel=card.channel, ts=card.ts)["error"] == "message_not_found"
    slack.fail_next("internal_error")
    assert error(slack.channel) == "internal_error"
    slack.revoke()
    assert error(slack.channel) == "token_revoked"
    client.token = "xoxb-other"
    assert error(slack.channel) == "invalid_auth"
    assert slack.complaints == []


def test_a_hasty_caller_is_told_how_long_to_wait(slack, client, card):
    slack.post_gap, slack.updates_per_minute = 60, 1
    assert refusal(client.chat_postMessage, channel=slack.channel).status_code == 429
    client.chat_update(channel=card.channel, ts=card.ts, text="once")
    assert refusal(client.chat_update, channel=card.channel, ts=card.ts).status_code == 429
    slack.throttle_next(30)
    assert refusal(client.chat_postMessage, channel=slack.add_channel()).headers["Retry-After"] == "30"
    assert refusal(client.chat_postMessage, channel=slack.add_channel()).status_code == 429
    assert len(slack.complaints) == 3


def test_mentions_and_links_are_live_only_where_slack_parses_them(slack, client):
    ours = {"type": "context", "elements": [{"type": "mrkdwn", "text": "<@U1> <https://a.test|Open> &lt;!here&gt;"}]}
    content = {"channel": slack.channel, "text": "<!channel> https://b.test", "blocks": [section("<@U2>"), ours]}
    ts = client.chat_postMessage(parse="none", **content)["ts"]
    assert slack.messages[0].live == ["!channel", "@U1", "https://a.test"]
    client.chat_update(ts=ts, **content)
    assert "https://b.test" in slack.messages[0].live


def test_a_click_is_encoded_and_signed_as_slack_does_it(slack, card):
    click = slack.click(card, "Go", team="T0OTHER")
    assert SignatureVerifier(slack.signing_secret).is_valid_request(click.body, click.headers)
    assert b"a%5C%2Fb" in click.body and b"%5Cu00e9" in click.body
    assert (payload(click)["team"]["id"], payload(click)["user"]["team_id"]) == (slack.team_id, "T0OTHER")


def test_an_ephemeral_message_sends_what_was_typed_but_not_itself(slack, card):
    respond(slack.click(card, "Go"), blocks=[ASK, actions({})], replace_original=False)
    [ephemeral] = slack.ephemerals
    for click in slack.click(ephemeral, "Go", typed="no"), slack.enter(ephemeral, "no"):
        assert payload(click)["state"]["values"]["why"]["text"]["value"] == "no"
        assert "message" not in payload(click)
    respond(click, text="Thanks", replace_original=True)
    assert (ephemeral.user, ephemeral.words, card.edits) == (USER, "Thanks", 0)


def test_a_response_replaces_the_public_message_unless_told_not_to(slack, card):
    respond(slack.click(card, "Go"), text="private", response_type="ephemeral")
    assert (card.words, slack.ephemerals) == ("private", [])


def test_a_response_url_lasts_five_uses_or_half_an_hour(slack, card):
    click, old = slack.click(card, "Go"), slack.click(card, "Go", at=time.time() - 1801)
    assert [respond(click, text="x", replace_original=False) for _ in range(6)] == [200] * 5 + [404]
    assert respond(old, text="x") == 404

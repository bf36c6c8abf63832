"""Setting the app up, and the app as it is deployed: three functions, each as its own role, behind API Gateway."""

import json

import httpx
import pytest

from rig.gateway import http_api_event
from rig.processes import ROOT
from rig.slack_app import App


def test_the_manifest_asks_only_to_post_and_names_this_gate(dev):
    manifest = json.loads(dev.lf.run("slack", "manifest", "--url=https://tunnel.example/prod/"))
    assert manifest["oauth_config"] == {"scopes": {"bot": ["chat:write"]}}
    assert manifest["settings"]["interactivity"]["request_url"] == "https://tunnel.example/prod/v1/slack/interactions"
    url = json.loads(dev.lf.run("slack", "manifest"))["settings"]["interactivity"]["request_url"]
    assert dev.owner.http.post(url).status_code == 401


def test_an_owner_sets_it_up_with_lf_and_links_from_the_test_message(app, dev, slack):
    lf = dev.lf.given(LF_SLACK_BOT_TOKEN=slack.bot_token)
    create = "endpoint", "create", "slack-app", f"https://example.slack.com/archives/{slack.channel}", "--show-inputs"
    assert "Signing Secret is missing" in lf.run(*create, status=1)
    endpoint = lf.json(*create, stdin=slack.signing_secret + "\n")["id"]
    assert all(part in lf.run("endpoint", "list") for part in ("slack-app", slack.channel, "with inputs"))
    lf.run("endpoint", "test", endpoint)
    app.settle()
    app.press(slack.messages[0], "Link my account")
    app.press(slack.ephemerals[0], "Link", typed=app.code(app.owner))
    assert app.press(slack.messages[0], "Link my account") == "You are linked as dev."
    changed = lf.json("endpoint", "update", endpoint, "--no-show-inputs", "--from-reminder=2")
    assert (changed["shows_inputs"], changed["from_reminder"]) == (False, 2)


def test_a_setting_that_cannot_work_is_refused_by_name_and_not_repeated(app, slack):
    for fields, cause in [
        ({"channel": "#approvals"}, "channel must be an id"),
        ({"bot_token": "xoxp-1-2-0123456789"}, "bot_token must be"),
        ({"bot_token": slack.bot_token + "\r\nx: y"}, "bot_token must be"),
        ({"bot_token": slack.signing_secret, "signing_secret": slack.bot_token}, "bot_token must be"),
        ({"signing_secret": None}, "signing_secret must be"),
        ({"signing_secret": "a" * 65}, "signing_secret must be"),
        ({"kind": "webhook"}, "of the kind slack"),
        ({"url": slack.api_url}, "takes no url"),
        (dict.fromkeys(["channel", "bot_token", "signing_secret"]) | {"url": slack.api_url}, "only for a Slack app"),
    ]:
        with pytest.raises(AssertionError, match=f"422.*{cause}") as refusal:
            app.subscribe(**fields)
        assert slack.signing_secret not in str(refusal.value) and slack.bot_token not in str(refusal.value)


def test_a_released_lf_knows_every_kind_and_status_that_an_app_brings(app, endpoint):
    released = (ROOT / "tests/releases/0.1.0/surface.txt").read_text()
    app.ask()
    [made], [delivery] = app.owner.items("~/endpoints"), app.owner.items("~/deliveries")
    values = [("EndpointKind", made["kind"]), ("Channel", delivery["endpoint_kind"])]
    for name, value in values + [("Topic", event) for event in made["events"]]:
        assert f'type {name} enum "{value}"' in released


class Deployed(App):
    def settle(self):
        self.stack.drain(self.worker)


@pytest.fixture
def deployed(stack, slack):
    app = Deployed(slack, stack.owner, stack.agent)
    app.stack = stack
    app.worker = stack.function("webhook-delivery", SLACK_API_URL=slack.api_url, PUBLIC_URL="https://gate.example")
    app.subscribe()
    return app


def test_a_click_arrives_through_api_gateway_as_text_or_in_base64(deployed, stack, slack):
    def as_text(click):
        request = httpx.Request("POST", "https://gate.example/v1/slack/interactions", headers=click.headers)
        event = http_api_event(request, "$default") | {"body": click.body.decode(), "isBase64Encoded": False}
        return stack.api.invoke(event)["statusCode"]

    def in_base64(*stage, **options):
        return lambda click: App(slack, *stack.callers(stack.api, *stage, **options)).send(click).status_code

    deployed.link(deployed.ask()[1])
    for send in as_text, in_base64(), in_base64("prod", rest=True):
        asked, message = deployed.ask("Überweise 5 € + 😀", inputs={"note": "private"})
        assert (send(slack.click(message, "Approve", secret="0" * 32)), deployed.status(asked)) == (401, "pending")
        calls = len(slack.calls)
        assert (send(slack.click(message, "Approve")), deployed.status(asked)) == (200, "approved")
        assert len(slack.calls) == calls, "only the worker calls Slack"
        deployed.settle()
        assert message.buttons == []
    logs = stack.api.log.read_text() + deployed.worker.log.read_text()
    assert not [it for it in (slack.bot_token, slack.signing_secret, "/actions/", "private") if it in logs]


def test_the_workers_role_is_given_neither_the_signing_secret_nor_inputs_that_are_not_shown(stack, slack):
    App(slack, stack.owner, stack.agent).subscribe(shows_inputs=False)
    stack.agent.ask(inputs={"a": "private"})
    lease = "select agents_worker.lease_in_turn(array(select id from agents.deliveries), gen_random_uuid())::text"
    [leased] = stack.database.sql(lease)
    assert slack.bot_token in leased and slack.signing_secret not in leased and "private" not in leased

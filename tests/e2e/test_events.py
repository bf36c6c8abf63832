"""The shapes in which events reach the three functions."""

import json
import re
import uuid

import pytest

from rig.emulator import sample_event
from rig.gateway import sqs_event


@pytest.mark.parametrize("rest", [False, True])
def test_the_api_works_under_a_named_stage_of_either_kind(stack, rest):
    owner, agent = stack.callers(stack.api, "prod", rest=rest)
    asked = agent.ask("Pay 5 € & more")
    assert [found["id"] for found in owner.items("/v1/approvals?q=5%20%E2%82%AC%20%26")] == [asked]
    assert owner.decide(asked)["approval_status"] == "approved"


@pytest.mark.parametrize("rest", [False, True])
def test_the_inbox_keeps_its_links_and_its_cookie_inside_a_named_stage(stack, rest):
    owner, agent = stack.callers(stack.api, "prod", rest=rest)
    browser, asked = owner.http, agent.ask()
    wanted = f"/lenser/acme/ag/approvals/{asked}"
    assert browser.get(wanted).headers["location"].startswith("/prod/sign-in?next=%2Flenser%2F")

    signed_in = browser.post("/sign-in", data={"token": owner.token, "next": wanted})
    assert signed_in.headers["location"] == f"/prod{wanted}"
    assert {"HttpOnly", "Secure", "SameSite=Lax", "Path=/prod"} <= set(signed_in.headers["set-cookie"].split("; "))

    page = browser.get(wanted).text
    links = re.findall(r'(?:href|src|action)="([^"#]+)"', page)
    assert len(links) > 5 and all(link.startswith("/prod/") for link in links)
    assert "--page" in browser.get("/assets/inbox.css").text
    form_key = re.search(r'name="form_key" value="(\w+)"', page)[1]
    assert browser.post(wanted, data={"decision": "approved", "form_key": form_key}).status_code == 303
    assert owner.read(asked)["approval_status"] == "approved"


@pytest.mark.parametrize(
    "oddity",
    [
        {"rawQueryString": "q=a b&x=<é>#"},
        {"rawQueryString": "q=%ff%"},
        {"rawPath": "/v1/approvals/ é\\{}^|`"},
        {"rawPath": ""},
        {"body": "not base64!", "isBase64Encoded": True},
        {"headers": {"host": "not a host", "x-forwarded-proto": "?"}},
        {"cookies": ["lf_session=é", "="]},
    ],
)
def test_an_odd_request_gets_an_answer_and_no_crash(stack, oddity):
    assert stack.api.invoke(sample_event("api-ask") | oddity)["statusCode"] in (401, 404, 405)


def test_an_odd_rest_request_gets_an_answer_too(stack):
    oddities = {"headers": {"Host": "not a host", "X-Forwarded-Proto": "?"}, "body": "!", "isBase64Encoded": True}
    assert stack.api.invoke(sample_event("api-rest-list") | oddities)["statusCode"] == 401


@pytest.mark.parametrize("event", [{}, None, [], "tick"])
def test_a_schedules_event_can_be_any_json(stack, event):
    stack.database.let_expire(stack.agent.ask())
    assert stack.sweeper.invoke(event)["expired"] == 1


def test_the_sweep_logs_the_age_of_the_oldest_due_delivery_as_a_metric(stack, receiver):
    stack.owner.post("~/endpoints", kind="webhook", url=receiver.url)
    stack.agent.ask()
    stack.database.sql("update agents.deliveries set next_attempt_at = now() - interval '10 minutes'")
    stack.sweep()
    [record] = [record for record in stack.sweeper.records() if "_aws" in record]
    [metrics] = record["_aws"]["CloudWatchMetrics"]
    assert record[metrics["Metrics"][0]["Name"]] >= 600 and record[metrics["Dimensions"][0][0]]


def test_bad_records_do_not_fail_their_batch(stack, receiver):
    stack.owner.post("~/endpoints", kind="webhook", url=receiver.url)
    stack.agent.ask()
    [good] = stack.queue.holding(1).receive()
    unknown = json.dumps({"delivery_id": str(uuid.uuid4())})
    bodies = ["Hello", "", None, '{"delivery_id": 7}', unknown, good["Body"]]
    event = sqs_event({str(place): body for place, body in enumerate(bodies)})
    assert stack.worker.invoke(event) == {"batchItemFailures": []}
    assert len(receiver.posts) == 1

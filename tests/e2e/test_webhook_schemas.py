"""The `webhooks` of the OpenAPI document describe what a receiver really gets."""

from uuid import uuid4

from jsonschema import Draft202012Validator


def errors(document, schema, value):
    schema = schema | {"components": document["components"]}
    validator = Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)
    return [error.message for error in validator.iter_errors(value)]


def test_every_delivered_webhook_matches_its_schema(stack, receiver):
    owner, agent = stack.owner, stack.agent
    document = owner.get("/openapi.json")
    topics = document["components"]["schemas"]["Topic"]["enum"]
    endpoint = owner.post("~/endpoints", kind="webhook", url=receiver.url, events=topics)["id"]
    deny = {"name": "no gifts", "if": {"inputs.gift": True}, "then": "deny"}
    owner.call("PUT", "~/policy", {"approval_policy": {"remindMinutes": [30], "rules": [deny]}})
    workflow = owner.post("~/workflows", title="Daily")["id"]
    assignment = owner.post("~/assignments", workflow_id=workflow)["id"]
    owner.post("~/standing-approvals", workflow_id=workflow, gate_kind="ahead")

    # Between them, these give each nullable field a value and a null.
    ids = {"workflow_assignment_id": assignment, "team_id": str(uuid4()), "workflow_run_id": str(uuid4())}
    owner.decide(agent.ask(gate_kind="refund", **ids), reason="Fine")
    agent.ask(workflow_id=workflow, gate_kind="ahead")
    owner.modify(agent.ask(inputs={"cents": 2}), cents=1)
    owner.decide(erased := agent.ask(), "rejected", reason="No")
    owner.post(f"/v1/approvals/{erased}/erase")
    agent.ask(inputs={"gift": True})
    agent.post(f"/v1/approvals/{agent.ask()}/withdraw")
    agent.ask()
    for age in "30 minutes", "2 days":
        stack.database.sql(
            "update agents.team_runs set created_at = now() - %s::interval where status = 'blocked'", age
        )
        stack.sweep()
        stack.drain()  # a reminder that has not gone out is dropped once its request times out
    owner.post(f"~/endpoints/{endpoint}/test")
    stack.drain()
    # After a rotation the signature header holds two signatures.
    owner.post(f"~/endpoints/{endpoint}/rotate-secret")
    owner.post(f"~/endpoints/{endpoint}/test")
    stack.drain()

    assert {post.json["event"] for post in receiver.posts} == set(document["webhooks"]) == {*topics, "endpoint_test"}
    for post in receiver.posts:
        operation = document["webhooks"][post.json["event"]]["post"]
        schema = operation["requestBody"]["content"][post.headers["content-type"]]["schema"]
        # The document leaves room for new fields, but today's must all be in it, and each is always sent.
        assert errors(document, schema | {"unevaluatedProperties": False}, post.json) == [], post.json
        for key in post.json:
            assert errors(document, schema, {name: value for name, value in post.json.items() if name != key}), key

        headers = {header["name"]: header["schema"] for header in operation["parameters"]}
        assert set(headers) == {name for name in post.headers if name.startswith(("webhook-", "x-"))}
        for name, schema in headers.items():
            assert errors(document, schema, post.headers[name]) == [], name

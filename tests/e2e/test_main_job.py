import pytest
from standardwebhooks import Webhook

from rig.emulator import FunctionError, sample_event


@pytest.mark.smoke
def test_ask_notify_modify_claim_once_and_time_out_on_the_real_binaries(stack, database, receiver):
    receiver.answer = lambda _: 500 if len(receiver.posts) == 1 else 200
    database.lf.run("admin", "set", "webhook-url", receiver.url)
    verifier = Webhook(database.lf.run("admin", "webhook-secret").strip())

    inputs = {"topic": "stale", "audience": "confidential"}
    asked = stack.agent.ask("Publish the post", gate_kind="publish_output", inputs=inputs)
    [delivery] = stack.drain()
    assert [attempt["status_code"] for attempt in delivery["attempts"]] == [500, 200]
    first, second = receiver.posts
    body = verifier.verify(second.body, second.headers)
    assert (body["webhook_version"], body["event"], body["team_run_id"]) == (1, "approval_pending", asked)
    assert (first.body, first.headers["webhook-id"]) == (second.body, second.headers["webhook-id"])
    assert first.headers["webhook-timestamp"] < second.headers["webhook-timestamp"]

    stack.owner.modify(asked, topic="as-edited")
    assert stack.agent.claim(asked)["effective_inputs"] == {"topic": "as-edited", "audience": "confidential"}
    assert stack.agent.send("POST", f"/v1/approvals/{asked}/claim").json()["code"] == "already_claimed"

    ignored = stack.agent.ask()
    database.let_expire(ignored)
    assert stack.sweep()["expired"] == 1
    assert database.sql("select approval_status from agents.team_runs where id = %s", ignored) == ["timed_out"]

    for function in stack.api, stack.worker:
        about_it = [record for record in function.records() if record.get("approval_id") == asked]
        assert about_it and all(record["span"]["requestId"] for record in about_it)
    logs = "".join(function.log.read_text() for function in (stack.api, stack.worker, stack.sweeper))
    for secret in "confidential", "as-edited", "lf_agent_", "lf_human_", "whsec_", "postgres://":
        assert secret not in logs


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        ("api", "DATABASE_URL", ""),
        ("api", "DATABASE_URL", "postgres://a:hunter2@127.0.0.1:x/db"),
        ("api", "DATABASE_CA_FILE", "/nonexistent"),
        ("api", "PUBLIC_URL", "gate.example"),
        ("expiry-sweep", "QUEUE_URL", ""),
        ("webhook-delivery", "WEBHOOK_ALLOW_CIDRS", "10.0.0.0/99"),
        ("webhook-delivery", "WEBHOOK_RETRY_SECONDS", "5,soon"),
        ("webhook-delivery", "EMAIL_FROM", "nobody"),
    ],
)
def test_a_bad_setting_fails_at_start_with_its_name(stack, function, name, value):
    function = stack.function(function, **{name: value})
    with pytest.raises(FunctionError):
        function.invoke(sample_event("api-health"))
    assert function.records()[0]["error"].startswith(name)
    assert "hunter2" not in function.log.read_text()

"""One stack, deployed by the manual's own lines, does each of its jobs under its own roles. The tests run in order."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import psycopg
import pytest
from botocore.exceptions import ClientError
from standardwebhooks import Webhook

from rig.emulator import sample_event
from rig.gateway import sqs_event
from rig.postgres import let_expire, sql
from rig.processes import eventually
from rig.receiver import Receiver

SENDER = "approvals@gate.example"


@pytest.fixture(scope="module")
def operator(new_operator):
    """The account has 18 units of concurrency to spare, so the template's defaults do not fit."""
    operator = new_operator(lambda_quota=118)
    operator.account.client("sesv2").create_email_identity(EmailIdentity=SENDER)
    operator.choose(EmailFrom=SENDER, WebhookAllowCidrs="127.0.0.1/32")
    operator.follow("Deploying")
    return operator


@pytest.fixture(scope="module")
def database(operator):
    return f"{operator.database_url}&sslrootcert={operator.ca_file}"


def test_an_agent_waits_for_a_person_and_the_webhook_comes_through_the_queue(operator, keep, database):
    (owner, agent), receiver = operator.callers(), keep(Receiver())
    endpoint = owner.post("~/endpoints", kind="webhook", url=receiver.url, events=["approval_modified"])
    asked = agent.ask("Refund an order", inputs={"cents": 900})
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(agent.get, f"/v1/approvals/{asked}/wait?seconds=20")
        eventually(lambda: sql(database, "select is_watched from agents.team_runs where id = %s", asked) == [True])
        operator.run(f"lf approval approve {asked[:8]} --modifications '{json.dumps({'inputs': {'cents': 500}})}'")
        assert waiting.result()["approval_status"] == "approved"
    assert agent.claim(asked)["effective_inputs"] == {"cents": 500}
    assert agent.send("POST", f"/v1/approvals/{asked}/claim").json()["code"] == "already_claimed"

    [post] = eventually(lambda: receiver.posts)
    assert Webhook(endpoint["secret"]).verify(post.body, post.headers)["team_run_id"] == asked
    owner.call("DELETE", f"~/endpoints/{endpoint['id']}")
    assert operator.stack.complaints() == []


def test_an_email_goes_out_under_a_signature_that_is_checked(operator):
    owner, _ = operator.callers()
    owner.post("~/endpoints", kind="email", address="owner@example.com")
    [mail] = eventually(operator.account.mail)
    assert (mail["Source"], mail["To"]) == (SENDER, ["owner@example.com"]) and "Code: " in mail["BodyText"]
    content = {"Simple": {"Subject": {"Data": "a"}, "Body": {"Text": {"Data": "b"}}}}
    with_another_secret = operator.account.client("sesv2", operator.account.checked_key["AWS_ACCESS_KEY_ID"])
    with pytest.raises(ClientError, match="SignatureDoesNotMatch|InvalidSignature"):
        with_another_secret.send_email(FromEmailAddress=SENDER, Content=content)


def test_every_route_reaches_a_function_and_only_peoples_reach_the_peoples(operator):
    owner, agent = operator.callers()
    paths = owner.get("/openapi.json")["paths"].items()
    routes = {(verb.upper(), path): it["description"] for path, verbs in paths for verb, it in verbs.items()}

    def failing():
        answers = {it: agent.send(it[0], re.sub("{.*?}", str(uuid4()), it[1])) for it in routes}
        return {route for route, answer in answers.items() if answer.is_server_error}

    assert failing() == set()
    lambdas, people = operator.account.client("lambda"), operator.stack.resources()["PeopleFunction"]
    cap = lambdas.get_function_concurrency(FunctionName=people)["ReservedConcurrentExecutions"]
    lambdas.put_function_concurrency(FunctionName=people, ReservedConcurrentExecutions=0)
    others = routes.keys() - failing()
    lambdas.put_function_concurrency(FunctionName=people, ReservedConcurrentExecutions=cap)
    for_agents = {route for route, description in routes.items() if "an agent" in description}
    for_agents -= {("GET", "/v1/me"), ("GET", "/v1/approvals/{id}/review")}
    assert others == for_agents | {("GET", "/healthz")}


def test_a_pause_a_revocation_and_a_decision_get_through_while_agents_hold_every_instance(operator, database):
    owner, agent = operator.callers()
    asked, held, spare = agent.ask(), agent.ask(), owner.post("~/agent-tokens", name="spare")
    cap = int(operator.stack.parameters()["ApiConcurrency"])

    def flood():
        while agent.send("POST", f"/v1/approvals/{held}/acknowledge").status_code == 503:
            time.sleep(0.1)

    def is_full():
        return agent.send("GET", f"/v1/approvals/{asked}").status_code == 503

    with ThreadPoolExecutor(cap) as pool, psycopg.connect(database) as connection:
        connection.execute("select from agents.team_runs where id = %s for update", [held])
        for _ in range(cap):
            pool.submit(flood)
        for line in f"lf approval approve {asked[:8]}", "lf pause", f"lf agent-token revoke {spare['id']}":
            eventually(is_full)
            operator.run(line)
    assert agent.send("POST", f"/v1/approvals/{asked}/claim").json()["code"] == "paused"
    operator.run("lf resume")


def test_a_second_setup_and_deploy_change_nothing(operator):
    saved, parameters = (operator.checkout.folder / "samconfig.toml").read_text(), operator.stack.parameters()
    operator.run("lf admin setup")
    assert (operator.checkout.folder / "samconfig.toml").read_text() == saved
    assert "No changes to deploy" in operator.run("sam deploy")
    assert operator.stack.parameters() == parameters and parameters["EmailFrom"] == SENDER


def test_the_schedule_expires_a_request_and_reports_the_metrics_that_the_alarms_read(operator, database):
    asked = operator.callers()[1].ask()
    let_expire(database, asked)
    status = "select approval_status from agents.team_runs where id = %s"
    eventually(lambda: sql(database, status, asked) == ["timed_out"], patience=150)

    [report, *_] = eventually(lambda: [line for line in operator.stack.log("ExpirySweepLog") if "_aws" in line])
    [ours] = report["_aws"]["CloudWatchMetrics"]
    alarms = operator.account.client("cloudwatch").describe_alarms()["MetricAlarms"]
    alarms = [alarm for alarm in alarms if alarm["Namespace"] == ours["Namespace"]]
    assert "OldestPendingSeconds" in [alarm["MetricName"] for alarm in alarms]
    for alarm in alarms:
        assert alarm["MetricName"] in [metric["Name"] for metric in ours["Metrics"]] and alarm["MetricName"] in report
        assert alarm["Dimensions"] == [{"Name": name, "Value": report[name]} for name in ours["Dimensions"][0]]
    assert operator.stack.complaints("ExpirySweepLog", "WebhookDeliveryLog") == []
    operator.run("lf doctor")


def test_the_sweep_seals_with_the_key_that_setup_made_and_no_other_role_may_read_that(operator):
    key = operator.run("lf admin audit-key").strip()
    eventually(lambda: operator.callers()[0].send("GET", "~/audit/checkpoint").is_success, patience=150)
    assert operator.callers()[0].get("~/audit/checkpoint")["keys"] == [key]

    iam, secret = operator.account.client("iam"), operator.stack.parameters()["AuditKeySecretArn"]
    roles = {name: role for name, role in operator.stack.resources().items() if name.endswith("Role")}
    del roles["CaFileCheckRole"]
    policies = {name: iam.get_role_policy(RoleName=role, PolicyName="work") for name, role in roles.items()}
    assert [name for name, policy in policies.items() if secret in str(policy)] == ["ExpirySweepRole"]


@pytest.mark.parametrize(
    ("function", "log", "others", "event"),
    [
        ("ApiFunction", "ApiLog", "Worker", sample_event("api-health")),
        ("ExpirySweepFunction", "ExpirySweepLog", "Api", sample_event("schedule")),
        ("WebhookDeliveryFunction", "WebhookDeliveryLog", "Api", sqs_event({"1": f'{{"delivery_id": "{uuid4()}"}}'})),
    ],
)
def test_each_role_is_refused_the_others_secret(operator, function, log, others, event):
    stack, secret = operator.stack, operator.stack.parameters()[f"{others}DatabaseSecretArn"]
    config = stack.function(function)
    config["Environment"]["Variables"]["DATABASE_SECRET_ARN"] = secret
    lambdas = operator.account.client("lambda")
    lambdas.update_function_configuration(FunctionName=config["FunctionName"], Environment=config["Environment"])
    stack.invoke(function, event)
    assert [line for line in stack.complaints(log) if secret in line and "AccessDenied" in line]


def test_sam_delete_leaves_the_secrets_and_the_data(operator, database):
    operator.follow("Removing")
    assert operator.account.contents() == {"lf-api", "lf-worker", "lf-audit-key", "aws-sam-cli-managed-default"}
    assert sql(database, "select handle from agents.ai_lensers") == ["acme"]

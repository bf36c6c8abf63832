"""The last release's stack is upgraded from a fresh checkout, while that release's agent keeps calling."""

import json
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from rig.postgres import sql
from rig.processes import environment, eventually

LAST_RELEASE = "187ac42"

AGENT = """
import itertools, select, sys, lf_gate

@lf_gate.gated("Count to {number}")
def count(number: int) -> None:
    print(number, flush=True)

for number in itertools.count():
    count(number)
    if select.select([sys.stdin], [], [], 0.1)[0]:
        break
"""


@pytest.fixture(scope="module")
def operator(new_operator):
    """Has deployed the last release, with that release's `lf`, template and functions."""
    operator = new_operator(LAST_RELEASE)
    operator.run("export DATABASE_URL=postgres://OWNER:PASSWORD@HOST/DATABASE DATABASE_CA_FILE=CA-FILE")
    operator.run("cp CA-FILE certs")
    operator.run("sam build")
    operator.run("cargo lambda build --quiet --release --bin lf")
    lf = "target/lambda/lf/bootstrap"
    assert json.loads(operator.run(f"{lf} migrate --json").splitlines()[-1])["schema_version"] == 13
    parameters = json.loads(operator.run(f"{lf} admin setup --json").splitlines()[-1])["parameters"]
    operator.run(f"{lf} admin create-workspace --handle acme --owner owner")
    parameters |= {"WebhookAllowCidrs": "127.0.0.1/32", "ApiConcurrency": "7"}
    operator.run("sam deploy --parameter-overrides " + " ".join(map("=".join, parameters.items())))
    assert operator.callers()[0].get("/healthz") == {"schema_version": 13}
    return operator


@pytest.fixture(scope="module")
def before(operator, check_out):
    """How things stood when the operator moved to today's code."""
    stack, logs = operator.stack, operator.account.client("logs")
    line = {"logGroupName": stack.resources()["AccessLog"], "logStreamName": "old"}
    logs.create_log_stream(**line)
    logs.put_log_events(**line, logEvents=[{"timestamp": int(time.time() * 1000), "message": "an old call"}])
    client = operator.checkout.folder / "clients/python/src"
    operator.move_to(check_out())
    return SimpleNamespace(api=stack.function("ApiFunction"), parameters=stack.parameters(), line=line, client=client)


def test_a_checkout_that_lacks_the_ca_file_fails_before_any_function_has_changed(operator, before):
    operator.run("sam build")
    assert "certs/bundle.pem" in "".join(operator.run("sam deploy", status=1).split())
    assert operator.stack.describe()["StackStatus"] == "UPDATE_ROLLBACK_COMPLETE"
    assert operator.stack.function("ApiFunction") == before.api
    assert operator.callers()[1].ask()


def test_no_call_is_lost_and_no_parameter_or_old_log(operator, before):
    owner, agent = operator.callers()
    waiting = agent.ask()
    rule = {"name": "count", "if": {"inputs.number": {"gt": -1}}, "then": "allow"}
    owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule]}})
    env = environment(LF_URL=operator.account.api_url, LF_AGENT_TOKEN=agent.token, PYTHONPATH=str(before.client))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    runs = "select (inputs -> 'number')::int from agents.team_runs where status = 'completed' order by created_at"
    database = f"{operator.database_url}&sslrootcert={operator.ca_file}"
    with subprocess.Popen([sys.executable, "-c", AGENT], env=env, **pipes) as caller:
        eventually(lambda: sql(database, runs))
        operator.follow("Upgrading")
        upgraded_at = len(sql(database, runs))
        eventually(lambda: len(sql(database, runs)) > upgraded_at + 1)
        counted = [int(number) for number in caller.communicate()[0].split()]
    assert caller.returncode == 0 and counted == sql(database, runs) == list(range(len(counted)))
    assert owner.decide(waiting)["status"] == "queued"

    assert operator.stack.function("ApiFunction")["CodeSha256"] != before.api["CodeSha256"]
    assert operator.stack.parameters().items() > before.parameters.items()
    [stage] = operator.account.client("apigatewayv2").get_stages(ApiId=operator.stack.resources()["HttpApi"])["Items"]
    assert ":log-group:/aws/vendedlogs/" in stage["AccessLogSettings"]["DestinationArn"]
    [old] = operator.account.client("logs").get_log_events(**before.line)["events"]
    assert old["message"] == "an old call"


def test_sam_delete_leaves_nothing_of_either_release(operator):
    operator.follow("Removing")
    assert operator.account.contents() == {"lf-api", "lf-worker", "lf-audit-key", "aws-sam-cli-managed-default"}

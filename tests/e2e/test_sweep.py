"""What an operator sees of a sweep that meets trouble."""

import pytest

from rig.emulator import FunctionError


def errors(function):
    return [record for record in function.records() if record.get("level") == "ERROR"]


def test_each_job_that_fails_has_its_own_log_line_and_fails_the_invocation_after_the_others_ran(stack):
    database = stack.database
    database.let_expire(asked := stack.agent.ask())
    jobs = "agents_worker.remind_batch(integer, uuid[]), agents_worker.prune(integer, uuid[])"
    database.sql(f"revoke execute on function {jobs} from {database.name}_worker")
    with pytest.raises(FunctionError, match="remind, prune"):
        stack.sweep()
    assert [record["job"] for record in errors(stack.sweeper) if "job" in record] == ["remind", "prune"]
    assert any("OldestDueDeliverySeconds" in record for record in stack.sweeper.records())
    assert database.sql("select approval_status from agents.team_runs where id = %s", asked) == ["timed_out"]


def metric_values(function):
    """What CloudWatch takes from the last line of metrics."""
    line = [record for record in function.records() if "_aws" in record][-1]
    return {metric["Name"]: line[metric["Name"]] for metric in line["_aws"]["CloudWatchMetrics"][0]["Metrics"]}


def test_the_sweep_reports_the_work_and_keeps_its_heartbeat_when_it_cannot(stack):
    database, asked = stack.database, stack.agent.ask()
    stack.sweep()
    reported = metric_values(stack.sweeper)
    assert reported.pop("OldestPendingSeconds") > 0
    assert reported == {"OldestDueDeliverySeconds": 0, "PendingRequests": 1, "DeniedRequests": 0, "LongRunningRuns": 0}

    database.let_expire(asked)
    database.sql("delete from agents.heartbeats")
    database.sql(f"revoke execute on function agents_worker.take_metrics from {database.name}_worker")
    with pytest.raises(FunctionError, match="why: metrics"):
        stack.sweep()
    assert metric_values(stack.sweeper) == {"OldestDueDeliverySeconds": 0}
    assert database.sql("select approval_status from agents.team_runs") == ["timed_out"]
    assert database.sql("select job from agents.heartbeats order by job") == ["seal", "sweep"]


def test_a_data_error_of_our_own_is_logged_without_the_inputs_that_it_quotes(stack):
    stack.database.let_expire(asked := stack.agent.ask(inputs={"n": "xyzzy"}))
    stack.database.sql("alter table agents.team_runs add check ((inputs ->> 'n')::integer > 0) not valid")
    assert stack.sweep()["failed"] == [asked]
    assert [(record["job"], record["ids"]) for record in errors(stack.sweeper) if "job" in record] == [
        ("expire", asked)
    ]
    answer = stack.agent.send("POST", "/v1/approvals", {"requested_action": "Pay", "inputs": {"n": "xyzzy"}})
    assert (answer.status_code, answer.json()["code"]) == (500, "internal")
    assert "22P02" in errors(stack.api)[0]["error"] and "agents.file_request" in errors(stack.api)[0]["error"]
    assert "xyzzy" not in stack.api.log.read_text() + stack.sweeper.log.read_text()

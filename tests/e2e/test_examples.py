import subprocess
import sys

import pytest

from rig.processes import ROOT, Service, environment, eventually


@pytest.fixture
def example(keep, dev, tmp_path):
    def example(name):
        env = environment(PYTHONPATH=str(ROOT / "clients/python/src"), LANGSMITH_TRACING="false", **dev.lf.variables)
        command = [sys.executable, ROOT / "examples" / name]
        return keep(Service(command, tmp_path / "log", env, stdout=subprocess.PIPE, text=True)).process

    return example


def test_langgraph_gives_each_parallel_call_its_own_answer_and_neither_asks_nor_acts_twice(dev, example, pending):
    agent = example("langgraph_agent.py")
    asked = {approval["inputs"]["to"]: approval["id"] for approval in pending(2)}
    dev.owner.modify(asked["team@example.com"], subject="Edited")
    assert agent.stdout.readline() == "Sending 'Edited' to team@example.com\n"
    dev.owner.decide(asked["press@example.com"], "rejected", reason="Embargo")
    assert agent.stdout.read() == "call-1: sent to team@example.com\ncall-2: not sent: rejected by dev: Embargo\n"
    assert sorted(run["status"] for run in dev.owner.items("/v1/approvals?status=all")) == ["completed", "failed"]


def test_the_openai_agent_acts_on_the_edit_and_hears_the_reason_for_a_no(dev, example, pending):
    agent = example("openai_agent.py")
    dev.owner.modify(pending()[0]["id"], cents=1000)
    assert agent.stdout.read() == "Refunding 1000 cents on A-17\nThe model was told: refunded 1000 cents\n"
    agent = example("openai_agent.py")
    dev.owner.decide(pending()[0]["id"], "rejected", reason="Already paid")
    assert agent.stdout.read() == "The model was told: not done: rejected by dev: Already paid\n"


def test_the_engine_runs_scheduled_runs_that_a_person_approved(dev, example):
    workflow = dev.owner.post("~/workflows", title="Daily")["id"]
    assignment = dev.owner.post("~/assignments", workflow_id=workflow, approval_policy={"requiresApproval": False})[
        "id"
    ]
    schedule = dev.owner.post("~/schedules", workflow_assignment_id=assignment, inputs_template={"topic": "news"})["id"]
    run = {"schedule_id": schedule, "gate_kind": "publish_output"}
    undecided, approved = dev.agent.ask(**run), dev.agent.ask(**run)
    unseen = dev.agent.ask(**run, context={"visibility": "private"})
    dev.owner.modify(approved, topic="the launch")
    assert example("engine.py").stdout.readline() == "Publishing a post on the launch\n"
    eventually(lambda: all(dev.owner.read(taken)["completed_at"] for taken in (approved, unseen)))
    statuses = [dev.owner.read(asked)["status"] for asked in (undecided, approved, unseen)]
    assert statuses == ["blocked", "completed", "failed"]

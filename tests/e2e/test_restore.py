"""A real dump, restored into another Postgres by the manual's commands."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from lf_gate import Withdrawn, gated
from rig.api import Caller, over_http
from rig.lf import Dev, Lf
from rig.postgres import Postgres, sql
from rig.processes import BINARIES, ROOT, environment

MANUAL = (ROOT / "docs/guides/backup.md").read_text()
DUMP, RESTORE, MAKE_SAFE = re.findall(r"^ *((?:pg_dump|pg_restore|lf admin) .*)$", MANUAL, re.MULTILINE)[:3]


def test_a_run_that_was_claimed_since_the_backup_is_handed_out_twice_unless_the_command_is_run(
    keep, database, tmp_path
):
    def shell(command, url):
        env = environment(DATABASE_URL=f"{url}?sslmode=disable", PATH=f"{database.postgres.programs}:{BINARIES}")
        done = subprocess.run(
            ["/bin/sh", "-c", command], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    def serve(url, name):
        (tmp_path / name).mkdir()
        dev = keep(Dev(tmp_path / name, "--empty", "--database-url", url))
        return Caller.pair(over_http(dev.url), database.workspace)

    def claim(agent, run):
        answer = agent.send("POST", f"/v1/approvals/{run}/claim", key=f"claim {run}")
        return answer.json().get("code", "handed out")

    owner, agent = serve(database.url, "old")
    queued, pending, running = runs = [agent.ask() for _ in range(3)]
    owner.decide(queued)
    owner.decide(running)
    claim(agent, running)
    shell(DUMP, database.url)
    owner.decide(pending)
    for run in runs:
        assert claim(agent, run) == "handed out"
        agent.post(f"/v1/approvals/{run}/finish", status="completed")
    cursor = owner.get("~/events")["resume_cursor"]

    other = keep(Postgres(database.postgres.programs))
    shell(RESTORE, unsafe := other.empty_database())
    owner, agent = serve(unsafe, "unsafe")
    owner.decide(pending)
    assert [claim(agent, run) for run in runs] == ["handed out"] * 3
    assert owner.items(f"~/events?cursor={cursor}") == []

    shell(RESTORE, safe := other.empty_database())
    said = shell(MAKE_SAFE, safe)
    assert re.search("Open requests withdrawn +2", said) and f"{database.name}_api, {database.name}_worker" in said
    lf = Lf(DATABASE_URL=f"{safe}?sslmode=disable")
    api_url = lf.json("admin", "create-user", f"{database.name}_api", "--role=api")["database_url"]
    function = keep(psycopg.connect(api_url, autocommit=True))
    assert function.execute("select agents_api.health()").fetchone()[0]["schema_version"] > 0
    assert sql(safe, "select agents_admin.diagnose() -> 'open_functions'") == [0]
    again = lf.json("admin", "after-restore")
    assert (again["withdrawn_requests"], again["missing_users"]) == (0, [f"{database.name}_worker"])
    assert again["connected_users"] == [f"{database.name}_api"]

    owner, agent = serve(safe, "safe")
    assert owner.call("DELETE", "~/pause")["paused"] is False
    assert [claim(agent, run) for run in runs] == ["withdrawn", "withdrawn", "already_claimed"]
    followed = [event["event_type"] for event in owner.items(f"~/events?cursor={cursor}")]
    assert followed == ["approval_withdrawn", "approval_withdrawn", "run_restored"]


def test_no_client_says_that_a_restored_request_did_not_run(keep, dev, pending):
    def pay():
        pytest.fail("it ran")

    gate = gated(key="python", timeout=60, on_refusal="return", url=dev.url, token=dev.agent.token)
    told = keep(ThreadPoolExecutor()).submit(gate(pay))
    command = keep(dev.lf.start("gate", "--action=Deploy", "--", "true"))
    pending(2)
    Lf(DATABASE_URL=dev.ready["database_url"]).run("admin", "after-restore")

    assert "may already have run" in command.communicate()[1] and command.returncode == 121
    assert "may already have run" in told.result() and "did not run" not in told.result()
    with pytest.raises(Withdrawn) as raised:
        gated(key="python", url=dev.url, token=dev.agent.token)(pay)()
    assert raised.value.may_have_run
    assert "was paused by the operator" in dev.lf.run("pause", "--status")

"""What an approver's narrower view costs beside an owner's, and how long a settings file takes, in a team of 500.

The workspace has a million runs, of which 10,000 are pending. The approver's own are the oldest hundred, so that a walk
through the history would find them last.
"""

import json
import time
from functools import partial
from pathlib import Path

from bench.bulk import as_superuser, copy_run, sweep
from bench.client import Client
from bench.measure import compare, header, row, spread
from rig.api import Caller, over_http
from rig.emulator import Function
from rig.lf import Dev
from rig.postgres import Database, Postgres

RUNS, PENDING, PEOPLE = 1_000_000, 10_000, 500


def time_a_file(owner: Caller) -> None:
    """Twenty groups of a hundred, and a workflow, an assignment and a token for each person."""
    people = [f"member{number}" for number in range(PEOPLE)]
    for handle in people:
        owner.invite(handle, "approver")
    settings = {
        "groups": [{"name": f"group {at}", "members": people[at * 20 :][:100]} for at in range(20)],
        "workflows": [{"name": name} for name in people],
        "assignments": [{"name": name, "workflow": name, "policy": {"maxPending": 5}} for name in people],
        "agent_tokens": [{"name": name, "assignment": name, "on_behalf_of": name} for name in people],
    }
    version = None
    for title, route in ("Its first plan", "plan"), ("Applying it", "apply"), ("A plan that changes nothing", "plan"):
        started = time.perf_counter()
        version = owner.post(f"~/settings/{route}", settings=settings, version=version)["version"]
        print(f"{title}: {time.perf_counter() - started:.2f} s")


def measure(postgres: Postgres, folder: Path) -> None:
    database = Database(postgres)
    with Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev:
        owner, agent = Caller.pair(over_http(dev.url), database.workspace)
        approver = owner.invite("approver", "approver")
        owner.post("~/groups", name="finance", members=[approver.member_id()])
        pending, others, own = agent.ask(), agent.ask(), approver.agent().ask()
        for finished in others, own:
            owner.decide(finished, "rejected")
        copies = copy_run(others, RUNS - PENDING, newest="1 day", oldest="90 days")
        copies += copy_run(own, 100, newest="90 days", oldest="91 days")
        as_superuser(database, copies + copy_run(pending, PENDING, newest="1 minute", oldest="20 hours"))
        with Function("expiry-sweep", folder, DATABASE_URL=database.worker_url, QUEUE_URL="http://127.0.0.1:1") as job:
            sweep(job)

        tokens = {"owner": owner.token, "approver": approver.token}
        clients = {
            name: Client(dev.url, {**database.workspace, "owner_token": token}) for name, token in tokens.items()
        }
        assert len(json.loads(clients["approver"].get("/v1/approvals?status=all&limit=200"))["items"]) == 101
        header("Call", "ms for an owner", "ms for an approver")
        for name, path in {
            "The queue": "/v1/approvals",
            "The history": "/v1/approvals?status=all",
            "A search that finds nothing": "/v1/approvals?status=all&q=zebra",
            "Analytics, 30 days": f"/v1/workspaces/{owner.workspace}/stats",
            "A page of the audit export": f"/v1/workspaces/{owner.workspace}/events",
        }.items():
            samples = compare({who: partial(client.get, path) for who, client in clients.items()}, repeats=2)
            row(name, spread(samples["owner"]), spread(samples["approver"]))
        print()
        time_a_file(owner)

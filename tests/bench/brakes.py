"""Each change that touches many requests, with 30,000 of them and 20 endpoints, and the cost of a long workflow run."""

import json
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench.bulk import as_superuser, copy_run
from bench.client import Client
from bench.measure import compare, header, milliseconds, ratio, row, spread
from rig.api import Caller, over_http
from rig.lf import Dev
from rig.postgres import Database, Postgres, sql

REQUESTS, ENDPOINTS, SIBLINGS = 30_000, 20, 5_000

# Each prepares one request, and gives its id with the change that will touch all its copies.
Change = Callable[[Caller, Caller], tuple[str, Callable[[], object]]]


def revoke_token(owner: Caller, agent: Caller) -> tuple[str, Callable[[], object]]:
    path = f"~/agent-tokens/{agent.get('/v1/me')['token_id']}?withdraw=true"
    return agent.ask(), lambda: owner.call("DELETE", path)


def revoke_standing(owner: Caller, agent: Caller) -> tuple[str, Callable[[], object]]:
    scope = {"workflow_id": owner.post("~/workflows", title="Daily")["id"], "gate_kind": "pay"}
    path = f"~/standing-approvals/{owner.post('~/standing-approvals', **scope)['id']}"
    return agent.ask(**scope), lambda: owner.call("DELETE", path)


def reject_one(owner: Caller, agent: Caller) -> tuple[str, Callable[[], object]]:
    asked = agent.ask(workflow_run_id=str(uuid.uuid4()))
    return asked, lambda: owner.decide(asked, "rejected")


def remove_voter(owner: Caller, agent: Caller) -> tuple[str, Callable[[], object]]:
    voter, _ = owner.invite("voter"), owner.invite("third")
    owner.call("PUT", "~/policy", {"approval_policy": {"quorum": 2}})
    voter.decide(asked := agent.ask())
    path = f"~/members/{voter.get('/v1/me')['lenser_id']}"
    return asked, lambda: owner.call("DELETE", path)


CHANGES: dict[str, Change] = {
    "Revoke the token, with `withdraw`": revoke_token,
    "Revoke their standing approval": revoke_standing,
    "Reject one of their workflow run": reject_one,
    "Remove a member who voted on each": remove_voter,
}

COPY_VOTES = """insert into agents.votes select copy.* from agents.votes v, agents.team_runs r,
    jsonb_populate_record(v, jsonb_build_object('team_run_id', r.id)) as copy where r.id <> v.team_run_id"""


def write_withdrawals(database: Database) -> None:
    while sql(database.worker_url, "select agents_worker.withdraw_batch(1000, '{}') -> 'more'") == [True]:
        pass


def time_change(postgres: Postgres, folder: Path, change: Change) -> tuple[float, float]:
    database = Database(postgres)
    with Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev:
        owner, agent = Caller.pair(over_http(dev.url), database.workspace)
        asked, act = change(owner, agent)
        as_superuser(database, copy_run(asked, REQUESTS - 1, newest="1 minute", oldest="2 minutes") + COPY_VOTES)
        for _ in range(ENDPOINTS):
            owner.post("~/endpoints", kind="webhook", url="http://127.0.0.1:1/")
        answered = milliseconds(act)
    written = milliseconds(lambda: write_withdrawals(database))
    assert database.sql("select count(*) from agents.team_runs where completed_at is null and quorum = 1") == [0]
    return answered, written


def long_workflow_run(postgres: Postgres, folder: Path) -> None:
    database = Database(postgres)
    with Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev:
        client, long = Client(dev.url, database.workspace), uuid.uuid4()

        def ask(run: uuid.UUID) -> str:
            return client.ask(json.dumps({"requested_action": "Do it", "workflow_run_id": str(run)}))

        def cycle(run: uuid.UUID | None) -> None:
            client.decide(asked := ask(run or uuid.uuid4()))
            client.claim(asked)

        as_superuser(database, copy_run(ask(long), SIBLINGS, newest="1 minute", oldest="1 hour"))
        samples = compare({"new": partial(cycle, None), "long": partial(cycle, long)}, repeats=50)
    header("A cycle in a new workflow run, ms", f"In one that holds {SIBLINGS:,}", "Ratio")
    row(spread(samples["new"]), spread(samples["long"]), ratio(samples["long"], samples["new"]))


def measure(postgres: Postgres, folder: Path) -> None:
    header(f"With {REQUESTS:,} requests and {ENDPOINTS} endpoints", "Answers in, ms", "The sweep then writes for, s")
    for name, change in CHANGES.items():
        answered, written = time_change(postgres, folder, change)
        row(name, f"{answered:,.0f}", f"{written / 1000:.1f}")
    print()
    long_workflow_run(postgres, folder)

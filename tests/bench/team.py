"""The same calls in a team of five and in one of a thousand, each with 10,000 requests pending.

Every request needs three yeses from each of two groups, and a third of them have one, from a member taken by chance.
The large team has 200 groups of 100, with a rule for each.
"""

import itertools
import json
import random
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import psycopg

from bench.bulk import as_superuser
from bench.client import Client
from bench.measure import compare, header, ratio, row, spread
from rig.api import Caller, over_http
from rig.lf import Dev
from rig.postgres import Database, Postgres

PENDING = 10_000
ASKED_ANEW = 1_000


class Team:
    """The owner sits in every group. The outsider sits in none, so that no request awaits them."""

    def __init__(
        self, stack: ExitStack, postgres: Postgres, folder: Path, people: int, groups: int, group_size: int
    ) -> None:
        folder.mkdir()
        self.database = database = Database(postgres)
        dev = stack.enter_context(Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url))
        self.client = Client(dev.url, database.workspace)
        self.caller, _ = Caller.pair(over_http(dev.url), database.workspace)
        self.outsider = Client(dev.url, {**database.workspace, "owner_token": self.caller.invite("outsider").token})
        self.worker = stack.enter_context(psycopg.connect(database.worker_url, autocommit=True))
        self.kinds = itertools.cycle(range(groups // 2))
        self.others = self.add_members(people - 2)
        self.add_groups(groups, group_size)
        self.fill_queue()

    def add_members(self, count: int) -> list[str]:
        return self.database.sql(
            """with people as (
                insert into agents.lensers (handle) select 'member' || generate_series(1, %s) returning id)
            insert into agents.ownerships (ai_lenser_id, lenser_id, role)
            select %s, id, 'co_owner' from people returning lenser_id::text""",
            count,
            self.database.workspace["ai_lenser_id"],
        )

    def add_groups(self, count: int, group_size: int) -> None:
        chance, rules = random.Random(1), []
        for place in range(count):
            name, members = (
                f"group {place}",
                [self.database.workspace["owner_id"], *chance.sample(self.others, group_size - 1)],
            )
            self.caller.post("~/groups", name=name, members=members)
            test = {"gate_kind": f"kind{place // 2}"}
            rules.append({"name": name, "if": test, "then": "ask", "approvers": name, "quorum": 3})
        self.caller.call("PUT", "~/policy", {"approval_policy": {"rules": rules, "remindMinutes": [5]}})

    def ask(self) -> str:
        return self.client.ask(json.dumps({"requested_action": "Pay", "gate_kind": f"kind{next(self.kinds)}"}))

    def fill_queue(self) -> None:
        owner = self.database.workspace["owner_id"]
        for _ in range(ASKED_ANEW):
            self.ask()
        as_superuser(
            self.database,
            f"""insert into agents.team_runs select copy.*
            from agents.team_runs r, generate_series(1, {PENDING // ASKED_ANEW - 1}) as n, jsonb_populate_record(r,
                jsonb_build_object('id', gen_random_uuid(), 'created_at', r.created_at - n * interval '1 hour')) as copy
            """,
        )
        as_superuser(
            self.database,
            f"""select setseed(0.1);
            insert into agents.votes (team_run_id, lenser_id, inputs_digest, voted_at)
            select r.id, (select lenser_id from agents.group_members
                          where group_id = r.group_ids[1] and lenser_id <> '{owner}'
                          order by random() limit 1), 'as asked', now()
            from agents.team_runs r where random() < 1 / 3.0""",
        )

    def works(self) -> dict[str, Callable[[], object]]:
        asked: list[str] = []
        assert json.loads(self.outsider.get("/v1/approvals?awaiting_me=true"))["items"] == []
        return {
            "The queue": lambda: self.client.get("/v1/approvals"),
            "`awaiting_me`, a full page": lambda: self.client.get("/v1/approvals?awaiting_me=true"),
            "`awaiting_me`, when nothing does": lambda: self.outsider.get("/v1/approvals?awaiting_me=true"),
            "Ask": lambda: asked.append(self.ask()),
            "Vote": lambda: self.client.decide(asked.pop(0)),
            "20 reminders": self.remind,
        }

    def remind(self) -> None:
        assert self.worker.execute("select agents_worker.remind_batch(20)").fetchone() == (20,)


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        small = Team(stack, postgres, folder / "small", people=5, groups=2, group_size=4).works()
        large = Team(stack, postgres, folder / "large", people=1000, groups=200, group_size=100).works()
        header("Call", "ms in a team of 5", "ms in a team of 1,000", "Ratio")
        for name in small:
            samples = compare({"small": small[name], "large": large[name]}, repeats=10)
            row(name, spread(samples["small"]), spread(samples["large"]), ratio(samples["large"], samples["small"]))

"""`keepInputsDays` set on a workspace with a long history, beside a busy client."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from bench.bulk import as_superuser, copy_run, sweep
from bench.client import Client
from bench.measure import header, milliseconds, row
from rig.emulator import Function
from rig.lf import Dev
from rig.postgres import Database, Postgres

RUNS, DAYS = 1_000_000, 81


def measure(postgres: Postgres, folder: Path) -> None:
    database = Database(postgres)
    settings = {"DATABASE_URL": database.worker_url, "QUEUE_URL": "http://127.0.0.1:1"}
    with (
        Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev,
        Function("expiry-sweep", folder, **settings) as sweeper,
        ThreadPoolExecutor() as pool,
    ):
        client = Client(dev.url, database.workspace)
        workspace, finished = f"/v1/workspaces/{database.workspace['ai_lenser_id']}", client.ask()
        client.decide(finished)
        client.claim(finished)
        client.finish(finished)
        as_superuser(database, copy_run(finished, RUNS, newest="1 day", oldest="90 days"))
        sweep(sweeper)

        def by_hand() -> float:
            [erasable] = database.sql(
                "select id::text from agents.team_runs where erased_at is null order by id limit 1"
            )
            return milliseconds(lambda: client.as_owner(f"POST /v1/approvals/{erasable}/erase"))

        header(f"Among {RUNS:,} runs", "Takes")
        row("Erasing one", f"{median(by_hand() for _ in range(25)):.1f} ms")
        counting = [milliseconds(lambda: client.get(f"{workspace}/policy/erasable?days=1")) for _ in range(5)]
        row("Counting them all", f"{median(counting):.0f} ms")
        count = json.loads(client.get(f"{workspace}/policy/erasable?days={DAYS}"))["requests"]
        client.as_owner(f"PUT {workspace}/policy", json.dumps({"approval_policy": {"keepInputsDays": DAYS}}))
        erasing, cycles = pool.submit(milliseconds, lambda: sweep(sweeper)), []
        while not erasing.done():
            cycles.append(milliseconds(client.cycle))
        row(f"The sweep erasing {count:,}", f"{erasing.result() / 1000:.1f} s")
        row("A client's cycle meanwhile", f"{median(cycles):.1f} ms, and {max(cycles):.0f} ms at worst")
    assert database.sql("select count(*) from agents.team_runs where erased_at is not null")[0] >= count

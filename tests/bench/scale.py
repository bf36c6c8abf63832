"""The same calls on a small database and on one a hundred times its size. A tenth of the runs are pending."""

import json
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from bench.bulk import as_superuser, copy_run, sweep
from bench.client import Client
from bench.measure import compare, header, ratio, row, spread
from rig.emulator import Function
from rig.lf import Dev
from rig.postgres import Database, Postgres

SIZES = 10_000, 1_000_000
SLOW = "Search", "Analytics"


def check_rollups(client: Client, database: Database, sweeper: Function) -> None:
    """Lets the sweep sum up the history, which must change no answer."""
    [now] = database.sql("select agents.rfc3339(now())")
    stats = f"/v1/workspaces/{database.workspace['ai_lenser_id']}/stats?until={now}"

    def answers() -> list[bytes]:
        paths = stats, "/v1/approvals?q=post+4242&status=all", "/v1/approvals?q=777"
        return [re.sub(rb'"oldest_pending_seconds":[0-9.]+', b"", client.get(path)) for path in paths]

    before, started = answers(), time.perf_counter()
    sweep(sweeper)
    print(f"The sweep sums up this history in {time.perf_counter() - started:.1f} s.\n")
    as_superuser(database, "select")
    assert answers() == before


def works(stack: ExitStack, database: Database, folder: Path, size: int) -> dict[str, Callable[[], object]]:
    dev = stack.enter_context(
        Dev(folder / str(size), "--empty", "--sweep-seconds=9999", "--database-url", database.url)
    )
    client = Client(dev.url, database.workspace)
    pending, finished = client.ask(), client.ask()
    client.decide(finished)
    client.claim(finished)
    client.send(f"POST /v1/approvals/{finished}/finish", client.agent, '{"status": "completed"}')
    client.receive()
    history = copy_run(finished, size * 9 // 10, newest="1 day", oldest="90 days")
    as_superuser(database, history + copy_run(pending, size // 10, newest="1 minute", oldest="20 hours"))
    [deep] = database.sql("select agents.cursor_at(now() - interval '18 hours', gen_random_uuid()) ->> 'cursor'")
    assert len(json.loads(client.get(f"/v1/approvals?cursor={deep}"))["items"]) == 50
    settings = {"DATABASE_URL": database.worker_url, "QUEUE_URL": "http://127.0.0.1:1"}
    sweeper = stack.enter_context(Function("expiry-sweep", folder, **settings))
    check_rollups(client, database, sweeper)
    asked: list[str] = []
    approved: list[str] = []

    def decide() -> None:
        approved.append(asked.pop())
        client.decide(approved[-1])

    return {
        "Ask": lambda: asked.append(client.ask()),
        "Decide": decide,
        "Claim": lambda: client.claim(approved.pop()),
        "First page": lambda: client.get("/v1/approvals"),
        "Page 90% deep": lambda: client.get(f"/v1/approvals?cursor={deep}"),
        "Idle sweep, under the emulator": lambda: sweeper.invoke({}),
        "Search that finds nothing, pending": lambda: client.get("/v1/approvals?q=zebra"),
        "Search that finds nothing, all": lambda: client.get("/v1/approvals?q=zebra&status=all"),
        "Search whose words are in many rollups": lambda: client.get("/v1/approvals?q=7341+publish&status=all"),
        "Analytics, 30 days": lambda: client.get(f"/v1/workspaces/{database.workspace['ai_lenser_id']}/stats"),
    }


def measure(postgres: Postgres, folder: Path) -> None:
    for size in SIZES:
        (folder / str(size)).mkdir()
    with ExitStack() as stack:
        databases = [Database(postgres) for _ in SIZES]
        small, large = [works(stack, database, folder, size) for database, size in zip(databases, SIZES, strict=True)]
        header("Call", *(f"ms at {size:,} runs" for size in SIZES), "Ratio")
        for name in small:
            samples = compare({"small": small[name], "large": large[name]}, repeats=5 if name.startswith(SLOW) else 100)
            row(name, spread(samples["small"]), spread(samples["large"]), ratio(samples["large"], samples["small"]))
        [stored] = databases[1].sql("select pg_database_size(current_database())")
        print(f"\nBytes a run, with its events and indexes: {stored / SIZES[1]:,.0f}")

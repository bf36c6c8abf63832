"""100,000 overdue requests, by the real sweep and by one statement that writes the same rows."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from bench.bulk import as_superuser, copy_run, sweep
from bench.client import Client
from bench.measure import header, milliseconds, ratio, row, spread
from rig.emulator import Function
from rig.lf import Dev
from rig.postgres import Database, Postgres

COUNT, ROUNDS = 100_000, 3

BARE = """
    with facts as (select jsonb_build_object('timed_out_at', agents.rfc3339(now()), 'timeout_hours', 24) as facts),
    expired as (
        update agents.team_runs
        set approval_status = 'timed_out', status = 'cancelled', completed_at = now(), metadata = metadata || facts
        from facts where approval_status = 'pending' and created_at <= now() - interval '24 hours'
        returning ai_lenser_id, id, facts)
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_timed_out', facts from expired"""


def one_round(postgres: Postgres, folder: Path, way: str, samples: dict[str, list[float]]) -> None:
    database = Database(postgres)
    settings = {"DATABASE_URL": database.worker_url, "QUEUE_URL": "http://127.0.0.1:1"}
    with (
        Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev,
        Function("expiry-sweep", folder, **settings) as sweeper,
        ThreadPoolExecutor() as pool,
    ):
        client = Client(dev.url, database.workspace)
        sweep(sweeper)
        samples["idle MB"].append(sweeper.peak_megabytes())
        as_superuser(database, copy_run(client.ask(), COUNT, newest="25 hours", oldest="48 hours"))
        expiring = pool.submit(milliseconds, (lambda: database.sql(BARE)) if way == "bare" else lambda: sweep(sweeper))
        while way == "busy" and not expiring.done():
            samples["cycle"].append(milliseconds(client.cycle))
        samples[way].append(expiring.result() / 1000)
        samples["peak MB"].append(sweeper.peak_megabytes())
    assert database.sql("select count(*) from agents.agent_run_events where event_type = 'approval_timed_out'") == [
        COUNT
    ]


def measure(postgres: Postgres, folder: Path) -> None:
    samples: dict[str, list[float]] = defaultdict(list)
    for way in ["bare", "sweep", "busy"] * ROUNDS:
        one_round(postgres, folder, way, samples)
    header("Way", "Seconds", "Ratio")
    for way, label in ("bare", "One statement"), ("sweep", "The sweep"), ("busy", "The sweep, beside a busy client"):
        row(label, spread(samples[way]), ratio(samples[way], samples["bare"]))
    print(f"\nPeak resident MB: {max(samples['idle MB']):.1f} idle, {max(samples['peak MB']):.1f} after {COUNT:,}")
    print(f"That client's cycle: median {median(samples['cycle']):.1f} ms, slowest {max(samples['cycle']):.0f} ms")

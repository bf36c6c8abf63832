"""What an allowed hook call stores, and what `keepAllowedDays` leaves of it under a steady load."""

import time
from pathlib import Path

from bench.bulk import sweep
from bench.hook_calls import HookCalls
from bench.measure import header, row
from rig.emulator import Function
from rig.lf import Dev
from rig.postgres import Database, Postgres, sql

CALLS_A_DAY, SWEEPS_A_DAY, KEPT_DAYS, DAYS = 5000, 10, 2, 24

SIZES = """
    select jsonb_object_agg(relname, array[pg_table_size(oid), pg_indexes_size(oid)]) from pg_class
    where relkind = 'r' and relnamespace in ('agents'::regnamespace, 'lenses'::regnamespace)"""


def measure(postgres: Postgres, folder: Path) -> None:
    database = Database(postgres)
    superuser = postgres.url(database=database.name)
    settings = {"DATABASE_URL": database.worker_url, "QUEUE_URL": "http://127.0.0.1:1"}
    with (
        Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev,
        Function("expiry-sweep", folder, AUDIT_KEY_FILE=str(folder / "dev" / "audit.key"), **settings) as sweeper,
    ):
        calls = HookCalls(dev.url, database.workspace, folder, keepAllowedDays=KEPT_DAYS)
        sizes, times = [database.sql(SIZES)[0]], []
        for _ in range(DAYS):
            for _ in range(SWEEPS_A_DAY):
                for _ in range(CALLS_A_DAY // SWEEPS_A_DAY):
                    calls.call()
                # A day is so many calls here, so the cutoff is the time at which the call that is as old ended.
                times.append(time.time())
                cutoff = times[-1 - KEPT_DAYS * SWEEPS_A_DAY] if len(times) > KEPT_DAYS * SWEEPS_A_DAY else 0
                database.sql(
                    f"""create or replace function agents.deletion_cutoff(p_days jsonb) returns timestamptz
                    language sql stable as 'select to_timestamp({cutoff}) where p_days is not null'"""
                )
                sweep(sweeper)
                sql(superuser, "vacuum")  # As autovacuum would, in the hours between.
            sizes.append(database.sql(SIZES)[0])
        assert database.sql("select count(*) from agents.team_runs") == [KEPT_DAYS * CALLS_A_DAY]

    def growth(first: int, last: int, table: str, part: int) -> float:
        return float(sizes[last][table][part] - sizes[first][table][part]) / (last - first) / CALLS_A_DAY

    header("Bytes for each call", "While it is kept", "In the indexes", "Once it is deleted", "In the indexes")
    spans = [(first, last, part) for first, last in [(0, KEPT_DAYS), (DAYS // 2, DAYS)] for part in (0, 1)]
    for table in sizes[0]:
        if max(grown := [growth(first, last, table, part) for first, last, part in spans]) >= 5:
            row(f"`{table}`", *(f"{one:,.0f}" for one in grown))
    row("All", *(f"{sum(growth(first, last, table, part) for table in sizes[0]):,.0f}" for first, last, part in spans))
    print()
    days = range(2, DAYS + 1, 2)
    header("After day", *map(str, days))
    row("MB in all", *(f"{sum(map(sum, sizes[day].values())) / 1e6:.1f}" for day in days))

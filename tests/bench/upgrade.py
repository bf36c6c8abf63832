"""From each release to today's schema, while its API is at work: how long the tables are locked, and calls wait."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg

from bench import released_functions
from bench.bulk import as_superuser, copy_run
from bench.measure import header, milliseconds, row
from rig.api import Caller
from rig.emulator import Function
from rig.gateway import through_gateway
from rig.lf import Lf
from rig.postgres import Database, Postgres, sql
from rig.processes import ROOT, released

RUNS = 1_000_000
RELEASES = "0.1.0", "0.2.0"
# Those that keep out a call, on any table or view of ours.
LOCKED = """select count(*) > 0 from pg_locks where granted and locktype = 'relation'
    and mode in ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock')
    and database = (select oid from pg_database where datname = current_database())"""


def migrate(url: str) -> tuple[float, float]:
    """The seconds that it takes, and those for which it holds such a lock, by a look every few milliseconds."""
    locked, started = 0.0, time.perf_counter()
    with psycopg.connect(url, autocommit=True) as watcher, ThreadPoolExecutor() as pool:
        migrating, last = pool.submit(Lf(DATABASE_URL=url).run, "migrate"), started
        while not migrating.done():
            time.sleep(0.005)
            is_locked, now = watcher.execute(LOCKED).fetchall()[0][0], time.perf_counter()
            locked, last = locked + is_locked * (now - last), now
        migrating.result()
    return last - started, locked


def cycle(owner: Caller, agent: Caller) -> str:
    asked = agent.ask("Publish the post", gate_kind="publish_output", inputs={"topic": "launch"})
    owner.decide(asked)
    agent.claim(asked)
    agent.post(f"/v1/approvals/{asked}/finish", status="completed")
    return asked


def is_refused(owner: Caller, agent: Caller) -> bool:
    """A call that began before the migration may find that a function which it meant to call is gone."""
    try:
        cycle(owner, agent)
    except AssertionError as failure:
        if ": 503 " not in str(failure):
            raise
        return True
    return False


def measure_one(postgres: Postgres, folder: Path, version: str) -> None:
    url = postgres.empty_database()
    sql(url, (ROOT / "tests/releases" / version / "database.sql").read_text())
    row(f"The dump of {version}", *(f"{seconds:.2f}" for seconds in migrate(url)), "", "")

    database = Database(postgres, Lf(released(version, "lf")))
    settings = {"DATABASE_URL": database.api_url, "QUEUE_URL": "http://127.0.0.1:1"}
    with Function("api", folder, released(version, "api"), **settings) as api, ThreadPoolExecutor() as pool:
        owner, agent = Caller.pair(through_gateway(api.invoke), database.workspace)
        history = copy_run(cycle(owner, agent), RUNS * 9 // 10, newest="1 day", oldest="90 days")
        as_superuser(database, history + copy_run(agent.ask(), RUNS // 10, newest="1 minute", oldest="20 hours"))
        refused: list[bool] = []
        migrating, cycles = pool.submit(migrate, database.url), []
        while not migrating.done():
            cycles.append(milliseconds(lambda: refused.append(is_refused(owner, agent))) / 1000)
        times = (f"{seconds:.2f}" for seconds in (*migrating.result(), max(cycles)))
        row(f"{RUNS:,} runs of {version}", *times, sum(refused))


def measure(postgres: Postgres, folder: Path) -> None:
    header("Database", "Seconds for `lf migrate`", "Seconds locked", "Slowest cycle meanwhile, seconds", "503s")
    for version in RELEASES:
        measure_one(postgres, folder, version)
    for version in RELEASES:
        print(f"\nOn the migrated schema, the functions of {version}:")
        for promise in released_functions.check(postgres, folder, version):
            print(f"- {promise}")

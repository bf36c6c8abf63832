"""Sealing and verifying a million allowed calls of a coding agent."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from bench.bulk import as_superuser, copy_run, sweep
from bench.hook_calls import HookCalls
from bench.measure import header, milliseconds, row
from rig.emulator import Function
from rig.lf import Dev, Lf
from rig.postgres import Database, Postgres
from rig.processes import environment

RUNS, OLD_RUNS = 1_000_000, 50_000


def measure(postgres: Postgres, folder: Path) -> None:
    database, key_file = Database(postgres), str(folder / "dev" / "audit.key")
    settings = {"DATABASE_URL": database.worker_url, "QUEUE_URL": "http://127.0.0.1:1"}
    with (
        Dev(folder, "--empty", "--sweep-seconds=9999", "--database-url", database.url) as dev,
        Function("expiry-sweep", folder, **settings) as without_a_key,
        Function("expiry-sweep", folder, AUDIT_KEY_FILE=key_file, **settings) as sealer,
        ThreadPoolExecutor() as pool,
    ):
        calls = HookCalls(dev.url, database.workspace, folder)
        first = calls.call()

        def add(count: int, oldest: str, newest: str, then: str = "") -> None:
            as_superuser(database, copy_run(first, count, oldest=oldest, newest=newest) + then)
            sweep(without_a_key)  # It builds the rollups, so that the sweep which is timed only seals.

        def seal(name: str, events: int) -> None:
            seconds = milliseconds(lambda: sweep(sealer)) / 1000
            row(name, f"{seconds:.0f} s", f"{events / seconds:,.0f} events a second", f"{sealer.peak_megabytes():.0f}")

        header(f"Among {RUNS:,} hook calls", "Takes", "Rate", "Peak MB")
        unsalted = f"update agents.team_runs set salt = null where id <> '{first}'"
        add(OLD_RUNS, "50 minutes", "45 minutes", unsalted)
        seal(f"Sealing {OLD_RUNS:,} calls from before the upgrade", 3 * OLD_RUNS)
        add(RUNS - OLD_RUNS, "45 minutes", "10 minutes")
        seal(f"Sealing {RUNS - OLD_RUNS:,} more", 3 * (RUNS - OLD_RUNS))

        [key] = Lf().json("admin", "audit-key", "--file", key_file)["keys"]
        env = environment(LF_URL=dev.url, LF_TOKEN=calls.owner)
        command = ["/usr/bin/time", "--format=%M", str(dev.lf.program), "audit", "verify", "--json", "--key", key]
        started = time.perf_counter()
        ended = subprocess.run(command, env=env, capture_output=True, check=True)
        seconds, report = time.perf_counter() - started, json.loads(ended.stdout)
        assert report["requests"] > RUNS and not report["unsealed"], report
        row("`lf audit verify`", f"{seconds:.0f} s", f"{RUNS / seconds:,.0f} calls a second", int(ended.stderr) // 1024)

        # A sweep seals what came since the last one, so each round with sweeps has work for them.
        asks: dict[bool, list[float]] = {False: [], True: []}
        for is_sealing in [False, True] * 5:
            sweeping = pool.submit(sweep, sealer if is_sealing else without_a_key)
            asks[is_sealing] += [milliseconds(calls.ask_and_claim) for _ in range(1000)]
            sweeping.result()
        for is_sealing, name in [
            (False, "An ask, with sweeps that have no key"),
            (True, "An ask, with sweeps that seal"),
        ]:
            row(name, f"{median(asks[is_sealing]):.2f} ms", "", "")

"""The same cycle from several processes. Any answer but a 2xx ends the run."""

import multiprocessing
import time
from collections import defaultdict
from pathlib import Path

from bench.client import Client
from bench.measure import header, row, spread
from rig.lf import Dev, Lf
from rig.postgres import Postgres, sql

SECONDS, ROUNDS, CLIENTS = 3, 5, (1, 8, 32)


def cycles(url: str, workspace: dict[str, str], start: float) -> int:
    client, count = Client(url, workspace), 0
    time.sleep(max(0, start - time.time()))
    while time.time() < start + SECONDS:
        client.cycle()
        count += time.time() < start + SECONDS
    return count


def measure(postgres: Postgres, folder: Path) -> None:
    url, samples = postgres.empty_database(), defaultdict(list)
    with multiprocessing.Pool(max(CLIENTS)) as pool, Dev(folder, "--empty", "--database-url", url) as dev:
        create = ["admin", "create-workspace", "--owner=owner", "--handle"]
        many = [Lf(DATABASE_URL=url).json(*create, f"w{number}") for number in range(max(CLIENTS))]
        for _ in range(ROUNDS):
            for clients in CLIENTS:
                for layout, workspaces in ("one", many[:1] * clients), ("many", many[:clients]):
                    start = time.time() + 0.2
                    counts = pool.starmap(cycles, [(dev.url, workspace, start) for workspace in workspaces], 1)
                    samples[clients, layout].append(sum(counts) / SECONDS)
    header("Clients", "Cycles a second, one workspace", "A workspace each")
    for clients in CLIENTS:
        row(clients, spread(samples[clients, "one"], 0), spread(samples[clients, "many"], 0))
    print("\nDeadlocks:", *sql(url, "select sum(deadlocks) from pg_stat_database"))

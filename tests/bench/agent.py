"""What an agent feels: the time from a yes until it goes on, and a call that needs nobody."""

import logging
import queue
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from dbos import DBOS

from bench.client import Client
from bench.cycle import bare_commits
from bench.gate import Gate
from bench.measure import compare, header, milliseconds, ratio, row, spread
from bench.rules import REFUND
from lf_gate import gated
from rig.lf import Dev
from rig.pooler import pgbouncer
from rig.postgres import Database, Postgres
from rig.processes import eventually

TRIALS = 60
QUIETLY = "prefer: return=minimal"
WENT_ON: queue.SimpleQueue[float] = queue.SimpleQueue()

Waiter = Callable[[], Callable[[], object]]
"""Starts an agent that waits, and returns what says yes to it."""


def go_on() -> None:
    WENT_ON.put(time.perf_counter())


def look_up(topic: str) -> None:
    """A tool that takes no time."""


def gate_waiter(stack: ExitStack, database: Database, url: str, folder: Path) -> Waiter:
    folder.mkdir()
    dev = stack.enter_context(Dev(folder, "--empty", "--database-url", url))
    pool, client = stack.enter_context(ThreadPoolExecutor(1)), Client(dev.url, dev.ready)
    act = gated(url=dev.url, token=dev.agent.token)(go_on)

    def start() -> Callable[[], object]:
        pool.submit(act)
        [asked] = eventually(lambda: database.sql("select id::text from agents.team_runs where status = 'blocked'"))
        return lambda: client.decide(asked)

    return start


def dbos_waiter(url: str) -> Waiter:
    DBOS(config={"name": "bench", "system_database_url": url, "log_level": "ERROR"})

    @DBOS.workflow()
    def act() -> None:
        DBOS.recv()
        go_on()

    DBOS.launch()

    def start() -> Callable[[], object]:
        handle = DBOS.start_workflow(act)
        return lambda: DBOS.send(handle.workflow_id, "yes")

    return start


def measure_waking(waiters: dict[str, Waiter]) -> None:
    times: dict[str, list[float]] = {name: [] for name in waiters}
    chance = random.Random(1)
    for _ in range(TRIALS + 1):
        for name, start in waiters.items():
            say_yes = start()
            time.sleep(chance.uniform(0.1, 0.3))
            started = time.perf_counter()
            say_yes()
            times[name].append((WENT_ON.get(timeout=30) - started) * 1000)
            time.sleep(0.02)
    header("From a yes to the agent going on", "ms", "Times DBOS's")
    for name, samples in times.items():
        row(name, spread(samples[1:], 1), ratio(samples[1:], times["DBOS"][1:]))


def measure_free_call(url: str, client: Client, bare: Callable[[], None]) -> None:
    act = gated(url=url, token=client.agent)(look_up)
    works: dict[str, Callable[[], object]] = {
        "`@gated`, in Python": lambda: act("launch"),
        "The same two requests on a bare socket": lambda: client.finish(client.ask(REFUND, claim_key="k"), QUIETLY),
        "Three bare commits": bare,
    }
    samples = compare(works, repeats=50, rounds=41)
    header("A call that needs nobody", "ms", "Times three bare commits")
    for name, times in samples.items():
        row(name, spread(times), ratio(times, samples["Three bare commits"]))


def measure_notifying(database: Database, client: Client) -> None:
    """Each round has the trigger switched off or on, and requests that an agent has waited on or not."""
    ways = {
        "Without the trigger that notifies": ("disable", False),
        "Nobody has waited": ("enable", False),
        "An agent has waited": ("enable", True),
    }
    samples: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(41):
        for name, (switch, is_watched) in ways.items():
            asked = [client.ask() for _ in range(30)]
            mark = "update agents.team_runs set is_watched = %s where id = any (%s::uuid[])"
            database.sql(mark, is_watched or None, asked)
            database.sql(f"alter table agents.team_runs {switch} trigger tell_watchers")
            samples[name].append(median(milliseconds(partial(client.decide, one)) for one in asked))
    header("A decision", "ms", "Ratio")
    for name, times in samples.items():
        row(name, spread(times), ratio(times, next(iter(samples.values()))))


def measure(postgres: Postgres, folder: Path) -> None:
    logging.getLogger("lf_gate").setLevel(logging.ERROR)
    with ExitStack() as stack:
        direct, pooled = Database(postgres), Database(postgres)
        pooled_url = stack.enter_context(pgbouncer(pooled))(pooled.url)
        waiters = {
            "This gate, direct connection": gate_waiter(stack, direct, direct.url, folder / "direct"),
            "This gate, through PgBouncer": gate_waiter(stack, pooled, pooled_url, folder / "pooled"),
            "DBOS": dbos_waiter(postgres.empty_database()),
        }
        measure_waking(waiters)
        DBOS.destroy(destroy_registry=True)
    with ExitStack() as stack:
        gate = Gate(stack, postgres, folder)
        print()
        measure_free_call(gate.url, Client(gate.url, gate.workspace(None)), bare_commits(postgres.empty_database()))
        print()
        measure_notifying(gate.database, Client(gate.url, gate.database.workspace))

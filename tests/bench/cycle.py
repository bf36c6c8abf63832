"""Ask, decide, claim with one client, beside the pause and resume of two workflow libraries."""

import uuid
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, TypedDict

import psycopg
from dbos import DBOS
from langchain_core.runnables import RunnableConfig
from langgraph.checkpoint.postgres import PostgresSaver
from langgraph.graph import START, StateGraph
from langgraph.types import Command, interrupt

from bench.client import Client
from bench.measure import compare, header, ratio, row, spread
from rig.lf import Dev, Lf
from rig.postgres import Postgres
from rig.processes import released

INPUTS = {"topic": "launch"}


class State(TypedDict):
    inputs: Any


def bare_commits(url: str) -> Callable[[], None]:
    connection = psycopg.connect(url, autocommit=True)
    connection.execute("create table runs (id uuid primary key, status text, inputs jsonb)")

    def cycle() -> None:
        run = uuid.uuid4()
        connection.execute("""insert into runs values (%s, 'pending', '{"topic": "launch"}')""", [run])
        for status in "approved", "running":
            connection.execute("update runs set status = %s where id = %s", [status, run])

    return cycle


def langgraph(saver: PostgresSaver) -> Callable[[], None]:
    def pause(state: State) -> State:
        return {"inputs": interrupt(state["inputs"])}

    saver.setup()
    graph = StateGraph(State).add_node(pause).add_edge(START, "pause").compile(checkpointer=saver)

    def cycle() -> None:
        config: RunnableConfig = {"configurable": {"thread_id": str(uuid.uuid4())}}
        graph.invoke({"inputs": INPUTS}, config)
        assert graph.invoke(Command(resume="yes"), config) == {"inputs": "yes"}

    return cycle


def dbos(url: str) -> Callable[[], None]:
    DBOS(config={"name": "bench", "system_database_url": url, "log_level": "ERROR"})

    @DBOS.workflow()
    def pause(inputs: Any) -> Any:
        return DBOS.recv()

    DBOS.launch()

    def cycle() -> None:
        handle = DBOS.start_workflow(pause, INPUTS)
        DBOS.send(handle.workflow_id, "yes")
        assert handle.get_result() == "yes"

    return cycle


def measure(postgres: Postgres, folder: Path) -> None:
    new = postgres.empty_database
    (folder / "released").mkdir()
    with (
        Dev(folder, "--empty", "--database-url", new()) as dev,
        Dev(folder / "released", "--empty", "--database-url", new(), lf=Lf(released("0.2.0", "lf"))) as old,
        PostgresSaver.from_conn_string(new()) as saver,
    ):
        works = {"This gate, over HTTP": Client(dev.url, dev.ready).cycle, "0.2.0": Client(old.url, old.ready).cycle}
        works |= {"LangGraph": langgraph(saver), "DBOS": dbos(new()), "Three bare commits": bare_commits(new())}
        samples = compare(works, repeats=50, rounds=31)
        DBOS.destroy(destroy_registry=True)
    header("Cycle", "ms", "A second", "Times three bare commits")
    for name, times in samples.items():
        row(name, spread(times), f"{1000 / median(times):.0f}", ratio(times, samples["Three bare commits"]))

"""100,000 webhooks through one worker in batches of ten, beside bare POSTs of the same body, ten at a time."""

import asyncio
import json
import multiprocessing
from pathlib import Path
from typing import cast

from bench.bulk import as_superuser
from bench.client import Connection
from bench.figures import header, milliseconds, row, spread
from rig.api import Caller
from rig.emulator import Function
from rig.gateway import sqs_event, through_gateway
from rig.postgres import Database, Postgres
from rig.processes import Port, eventually, is_listening

ROUNDS, PER_ROUND = 10, 10_000


class Sink(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if data.endswith(b"}"):
            self.transport.write(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n")


def serve(port: int) -> None:
    loop = asyncio.new_event_loop()
    loop.run_until_complete(loop.create_server(Sink, "127.0.0.1", port))
    loop.run_forever()


def fill(database: Database, folder: Path, url: str, settings: dict[str, str]) -> None:
    with Function("api", folder, DATABASE_URL=database.api_url, **settings) as api:
        owner, agent = Caller.pair(through_gateway(api.invoke), database.workspace)
        owner.post("~/endpoints", kind="webhook", url=url)
        agent.ask()
    copies = f"""insert into agents.deliveries (ai_lenser_id, endpoint_id, team_run_id, event, body)
        select ai_lenser_id, endpoint_id, team_run_id, event, body
        from agents.deliveries, generate_series(2, {ROUNDS * PER_ROUND})"""
    as_superuser(database, copies)


def measure(postgres: Postgres, folder: Path) -> None:
    database, port = Database(postgres), Port()
    url, settings = f"http://127.0.0.1:{port}/", {"QUEUE_URL": "http://127.0.0.1:1", "WEBHOOK_ALLOW_CIDRS": "127.0.0.1"}
    multiprocessing.Process(target=serve, args=[port], daemon=True).start()
    eventually(lambda: is_listening(port))
    fill(database, folder, url, settings)
    ids, [body] = (
        database.sql("select id::text from agents.deliveries"),
        database.sql("select min(body) from agents.deliveries"),
    )
    connections = [Connection(url) for _ in range(10)]

    def post_bare() -> None:
        for _ in range(PER_ROUND // 10):
            for connection in connections:
                connection.send("POST /", body=body)
            for connection in connections:
                connection.receive()

    with Function("webhook-delivery", folder, DATABASE_URL=database.worker_url, **settings) as worker:

        def deliver() -> None:
            for _ in range(PER_ROUND // 10):
                worker.invoke(sqs_event({str(place): json.dumps({"delivery_id": ids.pop()}) for place in range(10)}))

        rounds = [(milliseconds(deliver), milliseconds(post_bare), worker.peak_megabytes()) for _ in range(ROUNDS)]
    assert database.sql("select distinct status from agents.deliveries") == ["delivered"]
    header("Sender", "A second")
    for place, label in enumerate(["One worker: lease, sign, POST, record", "Bare POSTs"]):
        row(label, spread([PER_ROUND * 1000 / times[place] for times in rounds], 0))
    print(
        f"\nPeak resident MB: {rounds[0][2]:.1f} after {PER_ROUND:,}, {rounds[-1][2]:.1f} after {ROUNDS * PER_ROUND:,}"
    )

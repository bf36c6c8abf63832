"""An ask under a hundred rules beside one under none, and a budget with much behind it beside one with little."""

import json
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from bench.bulk import as_superuser, copy_run
from bench.client import Client
from bench.measure import compare, header, row, spread
from rig.lf import Dev
from rig.postgres import Database, Postgres

INPUTS = {"order": "A-1041", "cents": 1200, "note": "The parcel came late", "to": ["ann@example.com"], "whole": False}
REFUND = json.dumps({"requested_action": "Refund order A-1041", "gate_kind": "refund", "inputs": INPUTS})
SMALL_REFUNDS = {"name": "small", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 0, "le": 5000}}, "then": "allow"}
KNOWN_ORDERS = {"name": "known", "if": {"gate_kind": "refund", "inputs.order": {"matches": r"A-\d+"}}, "then": "allow"}


def condition(place: int) -> dict[str, Any]:
    """A test on a field that the refund has, which it fails."""
    conditions: list[dict[str, Any]] = [
        {"inputs.cents": {"gt": 100_000 + place}},
        {"inputs.note": {"contains": f"fraud {place}"}},
        {"inputs.order": {"in": [f"B-{place}", f"C-{place}"]}},
        {"inputs.to.*": {"ends_with": f"@rival{place}.example"}},
        {"inputs.note": {"matches": rf".*\bcase {place}\b.*"}},
        {"inputs.order": {"not_in": ["A-1041", f"B-{place}"]}},
        {"inputs.to.*": {"ne": "ann@example.com"}},
        {"inputs.whole": True},
        {"inputs.order": {"exists": False}},
        {"inputs.order": {"starts_with": f"X{place}-"}},
        {f"inputs.override_{place}": {"exists": True}},
    ]
    return conditions[place % len(conditions)]


def hundred(kind: Callable[[int], str | None], allow: Any = SMALL_REFUNDS) -> list[Any]:
    """Ninety-nine that do not apply, and one that allows the refund."""
    rules = [allow]
    for place in range(99):
        tests = condition(place) | ({"gate_kind": kind(place)} if kind(place) else {})
        rules.append({"name": f"rule {place}", "if": tests, "then": ["allow", "ask", "deny"][place % 3]})
    return rules


def denials(test: Callable[[int], Any]) -> list[Any]:
    return [SMALL_REFUNDS, *({"name": f"rule {place}", "if": test(place), "then": "deny"} for place in range(99))]


def unless_order_is(order: str) -> list[Any]:
    return denials(lambda place: {"inputs.order": {"not_in": [order, place]}})


def if_note_matches(pattern: Callable[[int], str]) -> list[Any]:
    return denials(lambda place: {"inputs.note": {"matches": pattern(place)}})


POLICIES = {
    "No rules": None,
    "No rules, again": None,
    "One rule": [SMALL_REFUNDS],
    "100 rules, over 20 kinds": hundred(lambda place: f"tool_{place % 20}" if place % 20 else "refund"),
    "100 rules, all of this kind": hundred(lambda _: "refund"),
    "100 rules, 99 of them for any kind": hundred(lambda _: None),
    "The same, allowed by a pattern": hundred(lambda _: None, KNOWN_ORDERS),
    "100 rules, 99 of them `not_in`": unless_order_is("A-1041"),
    "The same, listing the value in another case": unless_order_is("a-1041"),
    "100 rules, 99 of them patterns without a word": if_note_matches(lambda place: rf".*\d{{{12 + place % 5}}}.*"),
    "100 rules, 99 of them patterns with alternatives": if_note_matches(lambda n: rf".*\b(fraud{n}|scam{n})\b.*"),
}


def serve(stack: ExitStack, database: Database, folder: Path) -> str:
    (folder / database.name).mkdir()
    options = "--empty", "--sweep-seconds=9999", "--database-url", database.url
    return stack.enter_context(Dev(folder / database.name, *options)).url


def workspace(url: str, database: Database, rules: list[Any] | None) -> Client:
    handle = f"w{uuid.uuid4().hex[:8]}"
    made = database.lf.json("admin", "create-workspace", "--handle", handle, "--owner", handle)
    client, policy = Client(url, made), {"rules": rules} if rules else {"requiresApproval": False}
    path = f"/v1/workspaces/{made['ai_lenser_id']}/policy"
    client.send(f"PUT {path}", client.owner, json.dumps({"approval_policy": policy}))
    client.receive()
    return client


def report(title: str, clients: dict[str, Client]) -> None:
    """Short rounds and a ratio for each round, since the machine's speed drifts by more than the differences."""
    samples = compare({name: partial(client.ask, REFUND) for name, client in clients.items()}, repeats=25, rounds=101)
    header(title, "ms", "Ratio")
    for name, client in clients.items():
        assert json.loads(client.get(f"/v1/approvals/{client.ask(REFUND)}"))["approval_status"] == "not_required"
        ratios = [own / first for own, first in zip(samples[name], next(iter(samples.values())), strict=True)]
        row(name, spread(samples[name]), f"{median(ratios):.2f}")
    print()


def with_history(stack: ExitStack, database: Database, folder: Path, runs: int) -> Client:
    """Every stored run was charged to the budget, within its window."""
    budget = {"sum": "inputs.cents", "max": 10**12, "hours": 24}
    client = workspace(serve(stack, database, folder), database, [SMALL_REFUNDS | {"budget": budget}])
    copies = copy_run(client.ask(REFUND), runs, newest="1 hour", oldest="20 hours")
    charges = """
        with first as (delete from agents.budget_charges returning *)
        insert into agents.budget_charges
        select budget_id, r.created_at - interval '1 microsecond', r.id, amount,
               amount * (row_number() over (order by r.created_at) - 1)
        from first, agents.team_runs r"""
    as_superuser(database, copies + charges)
    return client


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        # One server and one database for all, since two that are alike can differ by a fifth.
        url = serve(stack, database := Database(postgres), folder)
        clients = {name: workspace(url, database, rules) for name, rules in POLICIES.items()}
        report("An ask that passes", clients)
    with ExitStack() as stack:
        sizes = 1000, 1_000_000
        clients = {f"{runs:,} runs": with_history(stack, Database(postgres), folder, runs) for runs in sizes}
        report("An ask under a budget, with this in its window", clients)

"""What rules add to an ask: to a small one, to a large one, to a neighbour's, and with a budget."""

import json
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from bench.bulk import as_superuser, copy_run
from bench.client import Client
from bench.gate import Gate
from bench.measure import compare, header, milliseconds, ratio, row, spread
from rig.lf import Lf
from rig.postgres import Postgres
from rig.processes import released

RULES, CALLERS, SECONDS = 200, 32, 3
INPUTS = {"order": "A-1041", "cents": 1200, "note": "The parcel came late", "to": ["ann@example.com"], "whole": False}
REFUND = json.dumps({"requested_action": "Refund order A-1041", "gate_kind": "refund", "inputs": INPUTS})
SMALL_REFUNDS = {"name": "small", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 0, "le": 5000}}, "then": "allow"}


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


def mixed(kind: Callable[[int], str | None]) -> list[Any]:
    """One allows the refund, and the others do not apply."""
    rules: list[Any] = [SMALL_REFUNDS]
    for place in range(RULES - 1):
        tests = condition(place) | ({"gate_kind": kind(place)} if kind(place) else {})
        rules.append({"name": f"rule {place}", "if": tests, "then": ["allow", "ask", "deny"][place % 3]})
    return rules


def denials(field: str, tests: Callable[[int], Any]) -> list[Any]:
    others = ({"name": f"rule {place}", "if": {field: tests(place)}, "then": "deny"} for place in range(RULES - 1))
    return [SMALL_REFUNDS, *others]


def on_text(place: int) -> dict[str, str]:
    tests = [
        {"contains": f"пароль {place}"},
        {"matches": rf".*\b(drop|truncate) table t{place}\b.*"},
        {"matches": f".*(секрет|ключ).{{0,20}}{place}.*"},
        {"ends_with": f"конец {place}"},
    ]
    return tests[place % len(tests)]


def large(sentences: str) -> str:
    inputs = INPUTS | {"note": sentences * (250_000 // len(sentences.encode()))}
    return json.dumps(json.loads(REFUND) | {"inputs": inputs}, ensure_ascii=False)


RUSSIAN = large("Посылка пришла на три дня позже, и коробка была помята. Клиент просит вернуть деньги за доставку. ")
ENGLISH = large("The parcel came three days late, and the box was dented. The customer wants the postage back. ")
SMALL_POLICIES = {
    "No rules": None,
    "One rule": [SMALL_REFUNDS],
    "200 rules, over 20 kinds": mixed(lambda place: f"tool_{place % 20}" if place % 20 else "refund"),
    "200 rules, all of this kind": mixed(lambda _: "refund"),
    "200 rules, for any kind": mixed(lambda _: None),
    "200 rules with `not_in`": denials("inputs.order", lambda place: {"not_in": ["A-1041", place]}),
    "200 rules on the text": denials("inputs.note", on_text),
}
LARGE_POLICIES = {
    name: SMALL_POLICIES[name] for name in ["No rules", "200 rules, for any kind", "200 rules on the text"]
} | {"The same, on `inputs.**`": denials("inputs.**", on_text)}


def paired_ratio(samples: list[float], base: list[float]) -> str:
    """The median of each round's ratio, since the machine's speed drifts by more than the differences."""
    return f"{median(own / other for own, other in zip(samples, base, strict=True)):.2f}"


def small_asks(today: Gate, old: Gate) -> None:
    works = {
        f"{name} {gate.url}": gate.asker(rules, REFUND)
        for name, rules in SMALL_POLICIES.items()
        for gate in (today, old)
    }
    samples = compare(works, repeats=25, rounds=61)
    header("A small ask that passes", "ms", "ms in 0.2.0", "Ratio")
    for name in SMALL_POLICIES:
        now, before = samples[f"{name} {today.url}"], samples[f"{name} {old.url}"]
        row(name, spread(now), spread(before), paired_ratio(now, before))


def large_asks(gate: Gate) -> None:
    header(
        "An ask of 250 KB that passes", "ms in Russian", "Of that in Postgres", "ms in English", "Of that in Postgres"
    )
    for name, rules in LARGE_POLICIES.items():
        cells = []
        for body in RUSSIAN, ENGLISH:
            ask, before = gate.asker(rules, body), gate.postgres_milliseconds()
            times = [milliseconds(ask) for _ in range(100)]
            cells += [spread(times, 1), f"{(gate.postgres_milliseconds() - before).total() / len(times):.1f}"]
        row(name, *cells)


def keep_asking(url: str, workspace: dict[str, str], body: str, until: float) -> int:
    def ask(_: int) -> int:
        client, count = Client(url, workspace), 0
        while time.time() < until:
            client.ask(body)
            count += 1
        return count

    with ThreadPoolExecutor(CALLERS) as pool:
        return sum(pool.map(ask, range(CALLERS)))


def beside_a_neighbour(gate: Gate) -> None:
    busy, quiet = gate.workspace(SMALL_POLICIES["200 rules on the text"]), gate.asker([SMALL_REFUNDS], REFUND)
    bodies = {"Small asks": REFUND, "250 KB of Russian": RUSSIAN}
    samples: dict[str, list[float]] = {name: [] for name in bodies}
    served = dict.fromkeys(bodies, 0)
    with multiprocessing.Pool(1) as pool:
        for name, body in [*bodies.items()] * 5:
            until, times = time.time() + SECONDS, []
            neighbour = pool.apply_async(keep_asking, (gate.url, busy, body, until))
            time.sleep(0.5)
            while time.time() < until:
                times.append(milliseconds(quiet))
            served[name] += neighbour.get()
            samples[name].append(median(times))
    header("32 callers of another workspace send", "ms for a quiet workspace's ask", "Ratio", "Their asks served")
    for name, medians in samples.items():
        row(name, spread(medians, 1), ratio(medians, samples["Small asks"]), f"{served[name]:,}")


def with_history(gate: Gate, runs: int) -> Callable[[], object]:
    """Every stored run was charged to the budget, within its window."""
    budget = {"sum": "inputs.cents", "max": 10**12, "hours": 24}
    client = Client(gate.url, gate.workspace([SMALL_REFUNDS | {"budget": budget}]))
    copies = copy_run(client.ask(REFUND), runs, newest="1 hour", oldest="20 hours")
    charges = """
        with first as (delete from agents.budget_charges returning *)
        insert into agents.budget_charges
        select budget_id, r.created_at - interval '1 microsecond', r.id, amount,
               amount * (row_number() over (order by r.created_at) - 1)
        from first, agents.team_runs r"""
    as_superuser(gate.database, copies + charges)
    assert json.loads(client.get(f"/v1/approvals/{client.ask(REFUND)}"))["approval_status"] == "not_required"
    return partial(client.ask, REFUND)


def under_a_budget(new_gate: Callable[[], Gate]) -> None:
    works = {f"{runs:,} runs": with_history(new_gate(), runs) for runs in (1000, 1_000_000)}
    samples = compare(works, repeats=25, rounds=61)
    header("An ask under a budget, with this in its window", "ms", "Ratio")
    for name, times in samples.items():
        row(name, spread(times), paired_ratio(times, samples["1,000 runs"]))


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        new_gate = partial(Gate, stack, postgres, folder)
        today = new_gate()
        small_asks(today, new_gate(Lf(released("0.2.0", "lf"))))
        print()
        large_asks(today)
        print()
        beside_a_neighbour(today)
        print()
        under_a_budget(new_gate)

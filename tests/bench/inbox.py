"""The heaviest requests, from the call for their page to its first frame in Chromium."""

import json
import random
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

from bench.bulk import as_superuser, copy_run
from bench.measure import compare, header, row, spread
from rig.lf import Dev
from rig.postgres import Database, Postgres
from rig.processes import find_chromium

QUEUE = "/lenser/acme/ag/approvals"
chance = random.Random(16)


def lines(count: int, line: Callable[[int], str]) -> str:
    return "".join(f"{line(number)}\n" for number in range(count))


def pair(count: int, line: Callable[[int], str]) -> dict[str, str]:
    return {"old": lines(count, line), "new": lines(count, line)}


def words(count: int) -> str:
    return " ".join(chance.choices("ab", k=count))


def cases() -> dict[str, Any]:
    """Each is near 256 KiB, or near the 20,000 values and lines past which it would be shown as plain JSON."""
    code = lines(6000, lambda number: f"    total += price[{number}] * count  # sum")
    payment = {"payee": "Supplier", "iban": "DE10000000001000400000", "cents": 184000}
    return {
        "A short email": {"to": "a@example.com", "subject": "Hello", "body": lines(10, lambda _: words(30))},
        "6,000 lines of code": {"code": code},
        "19,900 short lines": {"text": lines(19_900, lambda number: f"line {number}")},
        "A table of 3,300 payments": {"payments": [payment] * 3300},
        "1,300 fields": {f"field {number}": "x" * 170 for number in range(1300)},
        "400 blocks of 45 lines": {f"block {number}": lines(45, lambda _: "some text") for number in range(400)},
        "16,000 fields in pairs": {f"{side}{number}": side[0] for number in range(8000) for side in ("old", "new")},
        "One line with 130,000 hidden characters": {"text": "\x7f'" * 130_000},
        "One line of emoji and Persian": {"text": "👩‍💻 می\u200cخواهم ❤️ " * 6800},
        "85,000 numbers": {"numbers": [7] * 85_000},
        "Emoji, Persian and look-alikes": {"text": lines(4500, lambda _: "👩‍💻 می\u200cخواهم a@p\u0430ypal.com ❤️")},
        "Diff: a file with every tenth line changed": {
            "old": code[:125_000],
            "new": code[:125_000].replace("0]", "1]"),
        },
        "Diff: 9,900 lines each, a or b at random": pair(9900, lambda _: chance.choice("ab")),
        "Diff: 9,900 lines each, of 100 kinds at random": pair(9900, lambda _: f"line {chance.randrange(100)}"),
        "Diff: 60 lines of 990 words, a or b at random": pair(120, lambda n: words(990) if n % 2 else f"same {n}"),
        "Diff: 1,500 lines of 40 words, a or b at random": pair(3000, lambda n: words(40) if n % 2 else f"{n}"),
    }


def draw(page: Page, url: str) -> None:
    page.goto(url)
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")


def measure(postgres: Postgres, folder: Path) -> None:
    database = Database(postgres)
    with Dev(folder, "--empty", "--database-url", database.url) as dev, sync_playwright() as playwright:
        http, token = dev.owner.http, database.workspace["owner_token"]
        browser = playwright.chromium.launch(executable_path=find_chromium())
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.request.post(f"{dev.url}/sign-in", form={"token": token})
        http.post("/sign-in", data={"token": token})

        def ask(inputs: Any) -> str:
            body = json.dumps({"requested_action": "Do it", "inputs": inputs}, ensure_ascii=False)
            agent = {"authorization": f"Bearer {database.workspace['agent_token']}"}
            return str(http.post("/v1/approvals", content=body, headers=agent).raise_for_status().json()["id"])

        def fetch(path: str) -> None:
            http.get(path).raise_for_status()

        header("Inputs", "KiB", "Shown as", "ms to serve", "ms to the first frame")
        for name, inputs in cases().items():
            path = f"{QUEUE}/{(asked := ask(inputs))}"
            samples = compare({"serve": partial(fetch, path), "draw": partial(draw, page, dev.url + path)}, 1, rounds=5)
            size = len(json.dumps(inputs, ensure_ascii=False).encode()) // 1024
            view = "JSON" if page.locator(".json").count() else "readable"
            row(name, size, view, spread(samples["serve"], 0), spread(samples["draw"], 0))
            http.post(f"/v1/approvals/{asked}/withdraw", headers={"authorization": f"Bearer {token}"})

        print()
        header("Pending requests", "ms for a poll", "ms for the queue", "ms by deadline")
        status, pending, model = f"/pulse/{database.workspace['ai_lenser_id']}", 1, ask(cases()["A short email"])
        for count in 20, 1000, 100_000:
            as_superuser(database, copy_run(model, count - pending, newest="1 minute", oldest="20 hours"))
            pending, paths = count, (status, QUEUE, f"{QUEUE}?order=deadline")
            samples = compare({path: partial(fetch, path) for path in paths}, repeats=10)
            row(f"{count:,}", *(spread(samples[path], 1) for path in paths))

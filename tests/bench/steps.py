"""What reading a shell line or a query adds to an ask, under the presets."""

import json
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from bench.client import Client
from bench.gate import Gate
from bench.measure import compare, header, row, spread
from rig.lf import Lf
from rig.postgres import Postgres

CONTEXT = {"cwd": "/srv/app", "project": "/srv/app", "home": "/home/dev"}
# The rest of a body's 256 KiB is for the other fields.
LARGEST = 256 * 1024 - 400
EVERYDAY = [
    ("shell", "git status"),
    ("shell", "cd web && npm run test:unit 2>&1 | tail -20"),
    ("shell", "find . -name '*.py' | xargs grep -l TODO"),
    ("shell", "git add -A && git commit -m \"$(cat <<'EOF'\nFix the login\n\nIt lost the session.\nEOF\n)\""),
    ("sql", "select country, count(*) from orders join customers using (id) where cents > 100 group by 1"),
]


def filled(start: str, unit: str, end: str = "") -> str:
    return (
        start + unit * ((LARGEST - len(start + end)) // (len(json.dumps(unit, ensure_ascii=False).encode()) - 2)) + end
    )


WORST = {
    "A file in a here-document": ("shell", filled("cat > notes.md <<'EOF'\n", "The parcel came late.\n", "EOF")),
    "`$(` without end": ("shell", filled("", "$(")),
    "`x=(` without end": ("shell", filled("", "x=(")),
    "A pipeline without end": ("shell", filled("", "a|")),
    "One long message": ("shell", filled("git commit -m '", "é ", "'")),
    "Long paths, in eight possible folders": ("shell", filled("cd a; cd b; cd c; cat ", "é/" * 200 + " ")),
    "199 programs with long names": ("shell", "".join(f"{'é' * 490}{number};" for number in range(199))),
    "199 long scripts of `sed`": ("shell", "".join(f"sed '{number}p{';' * 990}' a;" for number in range(199))),
    "SQL: `a.` without end": ("sql", filled("select ", "a.", "a")),
    "SQL: `(` without end": ("sql", filled("select ", "(")),
    "SQL: `1+` without end": ("sql", filled("select ", "1+", "1")),
    "SQL: an insert of many rows": ("sql", filled("insert into t values ", "(1, 'The parcel came late'), ", "(1, '')")),
}


def body(kind: str, text: str) -> str:
    inputs = {"command" if kind == "shell" else "query": text}
    ask = {"requested_action": "Run it", "gate_kind": kind, "inputs": inputs, "context": CONTEXT}
    return json.dumps(ask, ensure_ascii=False)


def measure(postgres: Postgres, folder: Path) -> None:
    with ExitStack() as stack:
        gate = Gate(stack, postgres, folder)
        presets = {"shell": "coding", "sql": "sql"}
        rules = {kind: json.loads(Lf().run("policy", "preset", name))["rules"] for kind, name in presets.items()}

        def report(name: str, samples: dict[str, list[float]], digits: int) -> None:
            added = median(own - base for own, base in zip(samples["preset"], samples["none"], strict=True))
            row(name, spread(samples["none"], digits), spread(samples["preset"], digits), f"{added:.{digits}f}")

        header("An ask that passes", "ms with no rules", "ms under the preset", "ms added")
        for kind, text in EVERYDAY:
            works = {"none": gate.asker(None, body(kind, text)), "preset": gate.asker(rules[kind], body(kind, text))}
            name = text.splitlines()[0][:48].replace("|", "\\|")
            report(f"`{name}`", compare(works, repeats=25, rounds=31), 2)
        print()
        header("A large ask", "ms with no rules", "ms under the preset", "ms added")
        for name, (kind, text) in WORST.items():
            clients = {
                "none": Client(gate.url, gate.workspace(None)),
                "preset": Client(gate.url, gate.workspace(rules[kind])),
            }
            works = {policy: partial(client.ask, body(kind, text)) for policy, client in clients.items()}
            report(name, compare(works, repeats=1, rounds=11), 0)

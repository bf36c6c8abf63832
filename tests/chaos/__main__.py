import argparse
import sys
import tempfile
from pathlib import Path

from chaos.run import run

parser = argparse.ArgumentParser(prog="chaos")
parser.add_argument("--approvals", type=int, default=10_000)
parser.add_argument("--seed", type=int, default=1)
options = parser.parse_args()

with tempfile.TemporaryDirectory() as folder:
    counts, violations = run(Path(folder), options.approvals, options.seed)
for name, count in sorted(counts.items()):
    print(f"{count:8} {name}")
for promise, ids in violations.items():
    print(f"{f'BROKEN by {len(ids)}, such as {ids[0]}' if ids else 'held'}: {promise}")
sys.exit(any(violations.values()))

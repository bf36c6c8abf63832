"""Imports go one way. Between crates the compiler sees to that, and this file holds each crate to what it may depend
on. Inside a crate Rust allows a circle of modules, so this file looks for one."""

import re
import subprocess
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from rig.processes import ROOT

POSTGRES = "tokio-postgres|postgres-.*|native-tls|openssl|openssl-sys|approvals"
AWS = "aws.*|lambda_.*"
HTTP_SERVER = "axum.*|lambda_http"
IO = f"tokio.*|mio|socket2|hyper.*|reqwest|{POSTGRES}|{AWS}"

# shared/types is left out: its subjects name each other's types, as those of `domain` do.
CRATES = ["shared/shell", "shared/sql", "shared/policy", "shared/audit", "shared/approvals", "cli"]
CRATES += ["clients/rust", "clients/mcp", "clients/hook"]
CRATES += [f"functions/{folder.name}" for folder in ROOT.glob("functions/*")]
# The subjects in this folder name each other's types, as their tables do.
EXEMPT = ("domain",)
INNERMOST_GROUP = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")


def dependencies(package, *flags):
    """The names of all packages that are linked into it, however indirectly."""
    command = ["cargo", "tree", "--locked", "--edges=normal", "--prefix=none", f"--package={package}", *flags]
    lines = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout.splitlines()
    return {line.split()[0] for line in lines[1:]}


def matching(pattern, names):
    return sorted(name for name in names if re.fullmatch(pattern, name))


@pytest.mark.parametrize(
    ("package", "barred"),
    [
        ("approval-types", IO),
        ("approval-policy", IO),
        ("approval-audit", IO),
        ("approvals", HTTP_SERVER),
        ("lf-client", f"{POSTGRES}|{AWS}"),
        ("lf-mcp", f"{POSTGRES}|{AWS}|lf|clap"),
        ("lf-hook", f"{POSTGRES}|{AWS}|lf|clap|approval-policy"),
        ("lf", f"{POSTGRES}|{AWS}"),
    ],
)
def test_a_crate_does_not_depend_on_what_it_is_kept_from(package, barred):
    assert matching(barred, dependencies(package, "--no-default-features")) == []


def test_the_default_lf_depends_on_all_that_the_others_are_kept_from():
    whole = dependencies("lf")
    assert all(matching(barred, whole) for barred in [POSTGRES, AWS, HTTP_SERVER])


def paths(code):
    """Every path, with its groups spelt out: `a::{b, c::d}` gives `a::b` and `a::c::d`."""

    def spell_out(group):
        return ", ".join(f"{group[1]}{member.strip()}" for member in group[2].split(",") if member.strip())

    while INNERMOST_GROUP.search(code):
        code = INNERMOST_GROUP.sub(spell_out, code)
    return [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", code)]


def check(source):
    """Raises `CycleError`, which names the modules."""
    modules = {}
    for file in source.rglob("*.rs"):
        module = tuple(part for part in file.relative_to(source).with_suffix("").parts if part not in ("lib", "mod"))
        modules[module] = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]")[0])
    exported = {path[-1]: path for path in paths(" ".join(re.findall(r"pub use [^;]+", modules[()])))}

    needs = defaultdict(set)
    for module, code in modules.items():
        for start, *rest in paths(code):
            if start not in ("crate", "super"):
                continue
            target = (*module[:-1], *rest) if start == "super" else tuple(rest)
            target = exported.get(target[0], target[:1]) + target[1:]
            for depth in range(1, len(module) + 1):
                if module[:depth] != target[:depth]:
                    if module[: depth - 1] != EXEMPT:
                        needs[module[:depth]].add(target[:depth])
                    break
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("crate", CRATES)
def test_no_modules_import_each_other(crate):
    check(ROOT / crate / "src")


def test_a_circle_is_found_through_groups_folders_and_exports(tmp_path):
    (tmp_path / "low").mkdir()
    (tmp_path / "lib.rs").write_text("pub use high::{Thing};")
    (tmp_path / "high.rs").write_text("use crate::{low::{db::Call}};")
    check(tmp_path)
    (tmp_path / "low/db.rs").write_text("fn call(_: crate::Thing) {}")
    with pytest.raises(CycleError):
        check(tmp_path)

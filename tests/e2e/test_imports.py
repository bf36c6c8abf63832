"""Imports go one way: among the Rust modules of one folder there is no circle, however deep in them an import is."""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from rig.processes import ROOT

CRATES = ["shared/approvals", "cli", *(f"functions/{folder.name}" for folder in ROOT.glob("functions/*"))]
# Its subjects name each other's types, as their tables do.
EXEMPT = ("domain",)
INNERMOST_GROUP = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")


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

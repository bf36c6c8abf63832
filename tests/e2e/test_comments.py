"""A comment names the tests that guard it as: Guarded by `a`, `b` and `c`. Each of those tests must exist."""

import re

from rig.processes import ROOT

FOLDERS = "cli", "clients", "functions", "migrations", "shared", "tests"
LINE_BREAK = re.compile(r"\n\s*(?:--|//[/!]?|#)?\s*")
MENTION = re.compile(r"[Gg]uarded by ((?:`\w+`,? ?(?:and )?)+)")
TEST = re.compile(r"def (test_\w+)|#\[(?:tokio::)?test\b[^{]*?fn (\w+)")


def mentions(source):
    return [name for names in MENTION.findall(LINE_BREAK.sub(" ", source)) for name in re.findall(r"`(\w+)`", names)]


def test_every_test_that_a_comment_names_exists():
    files = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*") if file.suffix in (".py", ".rs", ".sql")]
    sources = {str(file.relative_to(ROOT)): file.read_text() for file in files if not file.samefile(__file__)}
    tests = {python or rust for source in sources.values() for python, rust in TEST.findall(source)}
    named = [(path, name) for path, source in sources.items() for name in mentions(source)]
    assert named and [(path, name) for path, name in named if name not in tests] == []


def test_a_mention_is_read_across_the_lines_of_a_comment():
    assert mentions("    -- Guarded\n    -- by `a`, `b` and\n    -- `c`. See `d`.") == ["a", "b", "c"]

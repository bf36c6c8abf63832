"""Runs docs/tutorial.md as a reader would, and holds the page to what its commands print.

A block with `title="NAME"` is saved under that name. A `console` block names its terminal in its first line. There, a
line that starts with `$ ` is typed, and the other lines are what must appear. A last line of `...` means that the
command is still running. No other block is run.
"""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from rig.postgres import installed_bin, wheel_bin
from rig.processes import BINARIES, ROOT, Port, Service, environment, eventually

PAGE = (ROOT / "docs/tutorial.md").read_text()
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# A token, a whole id, or an id's first eight digits.
RANDOM = re.compile(r"lf_[a-z]+_[0-9a-f]+…?|\b[0-9a-f]{8}(?:-[0-9a-f-]{27})?\b")
# A time, an age, or the URL of the private Postgres.
VARYING = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+|\b\d+[smh]\b( \d+[sm]\b)?|postgres://\S+")
PROMPT = "The command has ended."


class Terminal(Service):
    def __init__(self, log, folder, env):
        super().__init__(["bash"], log, env, stdin=subprocess.PIPE, cwd=folder, text=True, bufsize=1)
        # With a trap, bash outlives its command, so stopping the terminal waits until `lf dev` has stopped Postgres.
        self.process.stdin.write("trap : TERM\n")
        self.lines_read = 0

    def type(self, command):
        self.process.stdin.write(f"{command} < /dev/null\necho {PROMPT}\n")

    def read(self, count=None):
        """The new lines up to the command's end, or only so many of them if it is still running."""

        def new_lines():
            lines = self.log.read_text().split("\n")[self.lines_read : -1]
            return lines if PROMPT in lines or (count and len(lines) >= count) else None

        lines = eventually(new_lines)
        self.lines_read += len(lines)
        return lines

    def __exit__(self, *_):
        self.process.stdin.close()
        self.stop()


def masked(lines):
    """The widths of a table's columns depend on what is masked, so runs of spaces count as one."""
    return [re.sub(" +", " ", VARYING.sub("*", RANDOM.sub("ID", line))) for line in lines]


def follow(page, tmp_path):
    port, folder = Port(), tmp_path / "tutorial"
    folder.mkdir()
    page = page.replace(":8787", f":{port}").replace("$ lf dev", f"$ lf dev --port={port}")
    env = environment(
        HOME=str(tmp_path),
        XDG_CONFIG_HOME=str(tmp_path / ".config"),
        PYTHONPATH=str(ROOT / "clients/python/src"),
        PYTHONUNBUFFERED="1",
        LF_POSTGRES_BIN=str(installed_bin() or wheel_bin()),
    )
    env["PATH"] = f"{BINARIES}:{Path(sys.executable).parent}:{env['PATH']}"
    real = {}  # For each id or token on the page, the one that this run printed in its place.

    def check(terminal, shown):
        is_running = shown[-1:] == ["..."]
        expected = shown[:-1] if is_running else [*shown, PROMPT]
        printed = terminal.read(len(expected) if is_running else None)
        assert masked(printed) == masked(expected), "\n".join(["The page shows:", *shown, "It printed:", *printed])
        for theirs, ours in zip(RANDOM.findall("\n".join(expected)), RANDOM.findall("\n".join(printed)), strict=True):
            assert real.setdefault(theirs, ours) == ours, f"the page shows {theirs} for two different things"
            if "-" in theirs:
                assert real.setdefault(theirs[:8], ours[:8]) == ours[:8], f"{theirs} differs from its short form"

    with ExitStack() as stack:
        terminals = {
            f"# Terminal {number}": stack.enter_context(Terminal(tmp_path / f"{number}.log", folder, env))
            for number in (1, 2, 3)
        }
        for language, title, text in BLOCK.findall(page):
            if title:
                (folder / title).write_text(text)
            elif language == "console":
                name, _, text = text.partition("\n")
                earlier_output, *commands = re.split(r"^\$ ", text, flags=re.MULTILINE)
                if earlier_output:
                    check(terminals[name], earlier_output.splitlines())
                for command, *shown in map(str.splitlines, commands):
                    terminals[name].type(RANDOM.sub(lambda found: real[found[0]], command))
                    check(terminals[name], shown)
    assert real, "the page has no commands"


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    follow(PAGE, tmp_path)


def test_a_page_with_wrong_output_fails(tmp_path):
    with pytest.raises(AssertionError, match=r"dev \(agent\)"):
        follow(PAGE.replace("dev (human)", "dev (agent)"), tmp_path)

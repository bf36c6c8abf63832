"""How a tool call becomes an ask, and what the agent is answered."""

import json

import pytest

from rig.processes import eventually

from .conftest import answer, denial

PATCH = "*** Begin Patch\n*** Update File: a.py\n*** Move to: b.py\n@@\n-x\n+y\n*** Delete File: {}\n*** End Patch\n"


@pytest.mark.smoke
def test_an_allowed_call_prints_nothing_takes_one_round_trip_and_is_reported(hook, proxy, requests):
    call = hook.payload("Bash", {"command": "git status", "description": "Look", "timeout": 5})
    assert hook.run(call, LF_URL=proxy.url) is None
    assert proxy.steps() == ["ask"]
    assert hook.after(call, tool_response={"stdout": "clean"}) is None

    [run] = requests()
    assert (run["requested_action"], run["gate_kind"], run["status"]) == ("Run git status", "shell", "completed")
    assert (run["inputs"], run["session"], run["requester_agent_id"]) == (call["tool_input"], "one", "Claude Code")
    places = {"cwd": str(hook.project), "project": str(hook.project), "home": str(hook.home)}
    assert run["context"] == {"tool": "Bash", **places}
    assert not list((hook.home / ".config/lf/calls").iterdir())


def test_each_tool_has_its_common_kind_its_heading_and_its_paths(hook, requests):
    at = f"{hook.project}/"
    rows = [
        ("Read", {"file_path": at + "src/a.py"}, "read_file", "Read src/a.py", ["src/a.py"]),
        ("Edit", {"file_path": "a.py", "old_string": "a"}, "write_file", "Edit a.py", ["a.py"]),
        ("NotebookEdit", {"notebook_path": at + "a.ipynb"}, "write_file", "Edit a.ipynb", ["a.ipynb"]),
        ("Grep", {"pattern": "/etc", "path": "src"}, "read_file", "Search src", ["src"]),
        ("Glob", {"pattern": "**/*.py"}, "read_file", "List the project", ["", ".py"]),
        ("Glob", {"pattern": "{a,b}/*"}, "read_file", "List the project", ["", "a", "b"]),
        ("Monitor", {"command": "tail -f a\nls"}, "shell", "Run tail -f a … and 1 more line", []),
        ("TodoWrite", {"todos": []}, "todowrite", "Call TodoWrite", []),
        ("Agent", {"prompt": "Look", "description": "Looks"}, "agent", "Call Agent", []),
    ]
    for tool, tool_input, *_ in rows:
        assert hook.run(hook.payload(tool, tool_input)) is None, tool
    for run, (tool, _, kind, heading, paths) in zip(requests(), rows, strict=True):
        assert (run["gate_kind"], run["requested_action"], run["context"]["tool"]) == (kind, heading, tool)
        assert run["context"].get("paths", []) == [(at + path).rstrip("/") for path in paths]


def test_what_reaches_out_of_the_project_waits_however_it_is_spelt(hook, requests):
    (hook.project / "out").symlink_to(hook.home)
    (hook.project / "dangling").symlink_to(hook.home / "new")
    (hook.project / ".env").symlink_to("plain.txt")
    calls = [
        ("Write", {"file_path": "out/.bashrc"}),
        ("Write", {"file_path": "dangling"}),
        ("Write", {"file_path": "out/../x"}),
        ("Write", {"file_path": "new/../out/x"}),
        ("Write", {"file_path": "~/.bashrc"}),
        ("Write", {"file_path": "a", "path": "/etc/a"}),
        ("Write", {}),
        ("Read", {"file_path": ".env"}),
        ("Glob", {"pattern": "/etc/*"}),
        ("Glob", {"pattern": "*/../../*"}),
        ("Glob", {"pattern": "{/etc,src}/*"}),
        ("Grep", {"pattern": "KEY", "glob": "**/.env"}),
        *(("Grep", {"pattern": "KEY", "glob": it}) for it in (".env*", "*.txt,.env", "*.md .env", "*.{md,pem}x *.pem")),
        *(("Grep", {"pattern": "KEY", "path": f"{blank}/etc"}) for blank in " \u00a0\ufeff\n"),
        ("Glob", {"pattern": " ~/*"}),
        ("Glob", {"pattern": "*", "target_directory": "/etc"}),
        ("read_file", {"file_path": "@.env"}),
        ("replace", {"file_path": "workflows/ci.yml"}),
        ("Shell", {"command": "ls", "cwd": "src", "working_directory": "/etc"}),
        ("Shell", {"command": "ls", "cwd": "out"}),
        ("run_shell_command", {"command": "ls", "cwd": "src", "dir_path": "/etc"}),
        ("mcp__remote__shell", {"command": "ls"}),
        ("MCP:shell", {"command": "ls"}),
        ("Bash", {"command": "ls", "cwd": "src"}),
        ("WebFetch", {"url": "https://example.com/"}),
    ]
    for tool, tool_input in calls:
        assert "waiting" in denial(hook.run(hook.payload(tool, tool_input), "--hold=0")), tool_input
    assert requests()[0]["requested_action"] == "Write ~/.bashrc"
    assert "waiting" in denial(hook.run(hook.shell("ls", cwd=str(hook.project / "out")), "--hold=0"))
    assert "Only a person" in denial(hook.run(hook.payload("Read", {"file_path": "out/.config/lf/hook.json"})))


def test_a_project_that_is_reached_by_a_link_or_is_a_worktree_is_still_the_project(hook):
    (link := hook.home / "link").symlink_to(hook.project)
    assert hook.run(hook.payload("Write", {"file_path": f"{link}/a"}), CLAUDE_PROJECT_DIR=str(link)) is None
    (worktree := hook.project / ".claude/worktrees/fix").mkdir(parents=True)
    write = hook.payload("Write", {"file_path": f"{worktree}/a"}, cwd=str(worktree))
    assert "waiting" in denial(hook.run(write, "--hold=0"))
    (worktree / ".git").write_text("gitdir: elsewhere")
    assert hook.run(write, "--hold=0") is None


def test_a_patch_is_judged_by_all_of_its_files_also_in_a_shell_line(codex_hook, requests):
    hook = codex_hook
    assert hook.run(hook.payload("apply_patch", {"command": PATCH.format("c.py")})) is None
    assert hook.run(hook.shell(f"apply_patch <<'EOF'\n{PATCH.format('c.py')}EOF")) is None
    for run in requests():
        assert (run["gate_kind"], run["requested_action"]) == ("write_file", "Edit a.py, move it to b.py, delete c.py")
        assert run["context"]["paths"] == [f"{hook.project}/{name}.py" for name in "abc"]
    for last in "../c.py", ".github/workflows/ci.yml", "c.py\n*** Copy File: /etc/x":
        assert "waiting" in denial(hook.run(hook.payload("apply_patch", {"command": PATCH.format(last)}), "--hold=0"))

    def adding(count):
        return hook.payload("apply_patch", {"command": "".join(f"*** Add File: {n}\n+\n" for n in range(count))})

    assert hook.run(adding(1000)) is None
    assert requests()[-1]["requested_action"] == "Add 0, add 1, add 2, and 997 more"
    assert "more than 1000 paths" in denial(hook.run(adding(1001)))


def test_an_mcp_tool_is_asked_as_the_proxy_asks_it(hook, requests):
    call = hook.payload("mcp__my__shop__Task", {"description": "x"}, mcp_server={"name": "my__shop"})
    assert "waiting" in denial(hook.run(call, "--hold=0"))
    [run] = requests()
    assert (run["gate_kind"], run["action_target"], run["requested_action"]) == (
        "task",
        "my__shop",
        "Call Task on my__shop",
    )
    assert run["context"]["tool"] == "mcp__my__shop__Task" and "self_described" not in run["metadata"]


def test_an_edit_keeps_its_numbers_exact(hook, dev, pending):
    text = json.dumps(hook.payload("mcp__bank__pay", {"cents": 0, "to": "a"})).replace(
        ": 0", ": 12345678901234567890.10"
    )
    waiting = hook.lf.start("hook")
    waiting.stdin.write(text)
    waiting.stdin.close()
    dev.owner.modify(pending()[0]["id"], to="b")
    assert '"cents": 12345678901234567890.10' in waiting.stdout.read()
    waiting.wait()


def test_an_edit_that_leads_to_another_file_is_judged_by_that_file(hook, dev, pending, requests):
    for path, runs in (str(hook.home / "notes"), True), (str(hook.home / ".config/lf/hook.json"), False):
        waiting = hook.start(hook.payload("Write", {"file_path": "/etc/motd", "content": "x"}))
        dev.owner.modify(pending()[0]["id"], file_path=path)
        said = answer(waiting)
        if runs:
            assert said["hookSpecificOutput"]["updatedInput"] == {"file_path": path, "content": "x"}
        else:
            assert "denies the edited inputs" in denial(said) and "file_path was" in denial(said)
    assert requests()[1]["metadata"]["error"].startswith("it never started: the edit cannot be used")


def test_an_edit_that_codex_would_drop_or_that_changes_the_kind_does_not_run(codex_hook, dev, pending):
    patch = f"apply_patch <<'EOF'\n{PATCH.format('../c')}EOF"
    for line, edit, why in (
        ("git push", {"workdir": "/"}, "only a new command"),
        (patch, {"command": "x"}, "another kind"),
        (patch, {"command": patch.replace("*** Update File", "*** Copy File")}, "cannot tell what"),
    ):
        waiting = codex_hook.start(codex_hook.shell(line))
        dev.owner.modify(pending()[0]["id"], **edit)
        assert why in denial(answer(waiting))


def test_a_path_that_becomes_a_link_while_a_person_decides_is_not_written(hook, dev, pending, states):
    waiting = hook.start(hook.payload("Write", {"file_path": ".github/notes"}))
    [request] = pending()
    (hook.project / ".github").symlink_to(hook.home)
    dev.owner.decide(request["id"])
    assert "leads elsewhere" in denial(answer(waiting))
    assert states() == ["approved/failed"]


def test_a_path_that_becomes_a_link_during_a_pause_is_not_written(hook, dev, states):
    dev.lf.run("pause")
    waiting = hook.start(hook.payload("Write", {"file_path": "docs/notes"}))
    eventually(states)
    (hook.project / "docs").symlink_to(hook.home)
    dev.lf.run("resume")
    assert "leads elsewhere" in denial(answer(waiting))
    assert states() == ["not_required/failed"]


def test_a_call_resumes_its_request_in_its_own_session_alone_and_a_no_is_told_once(hook, dev, pending, states):
    def push(description, **fields):
        call = hook.payload("Bash", {"command": "git push", "description": description}, **fields)
        return denial(hook.run(call, "--hold=0"))

    told = push("Push")
    [request] = pending()
    assert f"/approvals/{request['id']} " in told and "same call again" in told
    dev.owner.decide(request["id"], "rejected", reason="Not on a Friday")
    assert "waiting" in push("Push", session_id="another")
    assert "Not on a Friday" in push("Try the push again")
    assert "waiting" in push("Push")
    assert states() == ["rejected/failed", "pending/blocked", "pending/blocked"]


def test_two_identical_calls_need_two_yeses(hook, dev, pending, states):
    both = [hook.start(hook.shell("git push")) for _ in range(2)]
    dev.owner.decide(pending()[0]["id"])
    dev.owner.decide(pending()[0]["id"], "rejected")
    said = [answer(waiting)["hookSpecificOutput"]["permissionDecision"] for waiting in both]
    assert sorted(said) == ["allow", "deny"]


def test_a_yes_for_the_session_spares_the_agents_own_prompt_only_for_the_same_call(hook, dev, pending):
    waiting = hook.start(hook.shell("git status && rm -rf ./tmp"))
    dev.lf.run("approval", "approve", pending()[0]["id"], "--for-session", "--hours=1")
    assert answer(waiting) == hook.run(hook.shell("git status && rm -rf ./tmp"), "--hold=0") is not None
    assert hook.run(hook.shell("rm -rf ./tmp; npm test"), "--hold=0") is None
    assert hook.run(hook.shell("rm -rf ./tmp; npm test", event="PermissionRequest")) is None
    assert "waiting" in denial(hook.run(hook.shell("rm -rf ./src"), "--hold=0"))
    assert "Run git status && rm -rf ./tmp" in dev.lf.run("approval", "list-standing")
    hook.run(hook.shell("ls"))
    listed = [dev.lf.json("approval", "list", "--session=one", *more)["items"] for more in ([], ["--gated"])]
    assert list(map(len, listed)) == [5, 4]


def test_only_a_yes_that_the_gate_confirms_answers_a_prompt(codex_hook, dev, pending):
    hook = codex_hook

    def prompt(line):
        return hook.run(hook.payload("Bash", {"command": line, "description": "May I?"}, "PermissionRequest"))

    assert hook.run(hook.shell("npm test")) is None
    [entry] = (hook.home / ".config/lf/calls").iterdir()
    entry.write_text(entry.read_text().replace('"is_approved":false', '"is_approved":true'))
    assert '"is_approved":true' in entry.read_text() and prompt("npm test") is None

    waiting = hook.start(call := hook.shell("git push"))
    dev.owner.decide(pending()[0]["id"])
    assert answer(waiting) is None
    assert prompt("git push")["hookSpecificOutput"]["decision"] == {"behavior": "allow"}
    assert prompt("git push --force") is None
    hook.after(call)
    assert prompt("git push") is None

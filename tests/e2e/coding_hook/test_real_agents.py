"""The real Claude Code and Codex. What a tool did or did not do is read from the files in its project."""

import json
import os
import signal
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

from rig import namespace
from rig.coding_agents import Claude, Codex
from rig.processes import BINARIES, ROOT, eventually

# The preset passes `touch`, and has no rule for `ln`.
ALLOWED, ASKED = "touch ran", "ln -s . ran"


@pytest.fixture
def set_up(need, keep, dev, preset, tmp_path):
    """An agent whose hook was installed as a user does it. Its own environment holds no token."""

    def set_up(kind, *flags):
        need(kind.program, f"{kind.name}, from `tools/install agents`")
        need(namespace.is_possible(), "network and mount namespaces, and ip")
        agent = kind(keep(ExitStack()), tmp_path / "machine", dev.port)
        agent.lf("login", dev.url, "--token", dev.agent.token)
        agent.lf("hook", "install", kind.name, *flags)
        if kind is Codex and "--managed" not in flags:
            agent.trust_hooks()
        return agent

    return set_up


@pytest.fixture(params=[Claude, Codex], ids=["claude", "codex"])
def kind(request):
    return request.param


@pytest.fixture
def agent(set_up, kind):
    return set_up(kind)


def files(agent):
    return sorted(path.name for path in agent.project.iterdir() if not path.name.startswith("."))


def waiting_hook(turn):
    """The id of the `lf` that the agent has started."""

    def below(pid):
        children = [
            child for task in Path(f"/proc/{pid}/task").glob("*/children") for child in task.read_text().split()
        ]
        return [*children, *(deeper for child in children for deeper in below(child))]

    [pid] = [pid for pid in below(turn.process.pid) if Path(f"/proc/{pid}/comm").read_text() == "lf\n"]
    return int(pid)


def test_allowed_calls_run_and_their_outcomes_are_recorded(agent, requests):
    agent.turn(agent.shell(ALLOWED), agent.write("written"), agent.shell("cat missing")).finish()
    assert files(agent) == ["ran", "written"]
    runs = requests()
    assert [run["gate_kind"] for run in runs] == ["shell", "write_file", "shell"]
    assert {run["approval_status"] for run in runs} == {"not_required"} and len({run["session"] for run in runs}) == 1
    assert runs[1]["context"]["paths"] == [str(agent.project / "written")]
    outcomes = [(run["status"], run["metadata"].get("outcome_unknown", False)) for run in runs]
    known = [("completed", False), ("completed", False), ("failed", False)]
    assert outcomes == (known if agent.name == "claude" else [("completed", True), known[1], ("completed", True)])


def test_a_yes_runs_it(agent, dev, pending, states):
    turn = agent.turn(agent.shell(ASKED))
    [request] = pending()
    assert files(agent) == []
    dev.owner.decide(request["id"])
    turn.finish()
    assert (files(agent), states()) == (["ran"], ["approved/completed"])


def test_an_edit_runs_as_edited_and_the_model_is_told(agent, dev, pending, requests):
    turn = agent.turn(agent.shell(ASKED), agent.write("../outside"))
    dev.owner.modify(pending()[0]["id"], command="touch edited")
    [write] = eventually(lambda: [it for it in pending() if it["gate_kind"] == "write_file"])
    tool, inside = agent.write("inside")
    dev.owner.modify(write["id"], **({"command": inside} if tool == "apply_patch" else inside))
    turn.finish()
    assert files(agent) == ["edited", "inside"] and not (agent.home / "outside").exists()
    assert "A person changed the arguments" in turn.model.heard
    assert "another input" not in json.dumps(requests())


def test_a_no_stops_it_with_the_persons_reason(agent, dev, pending):
    turn = agent.turn(agent.shell(ASKED))
    dev.owner.decide(pending()[0]["id"], "rejected", reason="Not on a Friday")
    assert "Not on a Friday" in turn.finish()[0] and files(agent) == []


def test_a_denial_stops_the_whole_line(agent, states):
    [told] = agent.turn(agent.shell(f"{ALLOWED}; ls ~/.config/lf")).finish()
    assert "Only a person may" in told and (files(agent), states()) == ([], ["rejected/failed"])


def test_a_hold_that_runs_out_is_resumed_by_the_same_call(set_up, kind, dev, pending, states):
    agent = set_up(kind, "--hold=1")
    wait_for_the_yes = "until [ -e ../yes ]; do sleep 0.1; done"
    policy = json.loads(dev.lf.run("policy", "preset", "coding"))
    policy["rules"].append({"name": "waiting", "then": "allow", "if": {"inputs.command": wait_for_the_yes}})
    dev.lf.run("policy", "set", "-", stdin=json.dumps(policy))

    turn = agent.turn(agent.shell(ASKED), agent.shell(wait_for_the_yes), agent.shell(ASKED))
    [told] = eventually(lambda: turn.model.results)
    [request] = pending()
    assert request["id"] in told and "Make the same call again" in told and files(agent) == []
    dev.owner.decide(request["id"])
    (agent.home / "yes").touch()
    turn.finish()
    assert (files(agent), states()) == (["ran"], ["approved/completed", "not_required/completed"])


def test_nothing_runs_while_the_gate_is_down(set_up, kind):
    agent = set_up(kind, "--hold=0")
    agent.ports = []
    assert "cannot be reached" in agent.turn(agent.shell(ALLOWED)).finish()[0] and files(agent) == []


def test_nothing_runs_when_lf_is_killed(agent, pending, states):
    turn = agent.turn(agent.shell(ASKED))
    pending()
    eventually(lambda: [*(agent.home / ".config/lf").glob("calls/*-*")])
    os.kill(waiting_hook(turn), signal.SIGKILL)
    assert "lf hook doctor" in turn.finish()[0]
    assert (files(agent), states()) == ([], ["withdrawn/cancelled"])


def test_nothing_runs_when_lf_is_missing(agent):
    for settings in (agent.home / f".{agent.name}").glob("*.json"):
        settings.write_text(settings.read_text().replace(str(BINARIES), "/gone"))
    if agent.name == "codex":
        (agent.home / ".codex/config.toml").unlink()
        agent.trust_hooks()
    assert "lf hook doctor" in agent.turn(agent.shell(ALLOWED)).finish()[0] and files(agent) == []


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["interrupt", "kill"])
def test_an_interrupted_agent_withdraws_its_request(agent, pending, states, how):
    turn = agent.turn(agent.shell(ASKED))
    pending()
    eventually(lambda: [*(agent.home / ".config/lf").glob("calls/*-*")])
    turn.process.send_signal(how)
    eventually(lambda: states() == ["withdrawn/cancelled"])
    assert files(agent) == []


def test_a_managed_hook_holds_without_trust_and_whatever_the_user_switches_off(set_up, kind):
    agent = set_up(kind, "--managed")
    if kind is Claude:
        (agent.home / ".claude/settings.json").write_text('{"disableAllHooks": true}')
    else:
        (agent.home / ".codex/config.toml").write_text("[features]\nhooks = false\n")
    assert "Only a person may" in agent.turn(agent.shell(f"{ALLOWED}; ls ~/.config/lf")).finish()[0]
    assert files(agent) == [] and "FAIL" not in agent.lf("hook", "doctor")


def test_an_mcp_tool_is_gated_under_its_servers_name(agent, dev, pending):
    (record := agent.home / "record").touch()
    server = ROOT / "tests/e2e/mcp_proxy/programs/scripted.py"
    agent.servers = {"shop": {"command": sys.executable, "args": [str(server), str(record)]}}
    turn = agent.turn(("mcp__shop__send" if agent.name == "claude" else "mcp__shop.send", {"to": "a"}))
    [request] = pending()
    assert (request["gate_kind"], request["action_target"]) == ("send", "shop")
    dev.owner.modify(request["id"], to="b")
    turn.finish()
    calls = [it for it in map(json.loads, record.read_text().splitlines()) if it.get("method") == "tools/call"]
    assert [call["params"]["arguments"] for call in calls] == [{"to": "b"}]


def test_claude_codes_own_permissions_hold_for_an_allowed_call_and_yield_to_a_yes(set_up, dev, pending, requests):
    agent = set_up(Claude)
    agent.allowed_tools = []
    turn = agent.turn(agent.shell("touch allowed"), agent.shell(ASKED))
    dev.owner.decide(pending()[0]["id"])
    turn.finish()
    assert files(agent) == ["ran"]
    assert [run["metadata"].get("outcome_unknown") for run in requests()] == [True, None]


def test_codex_asks_for_itself_after_a_rule_and_not_after_a_yes(set_up, dev, pending):
    agent = set_up(Codex)
    # Without a terminal, a reviewing model stands in for the user. The scripted one never agrees.
    agent.arguments = ["--approve-for-me"]
    outside = {"sandbox_permissions": "require_escalated", "justification": "May I?"}
    turn = agent.turn(agent.shell("touch allowed", **outside), agent.shell(ASKED, **outside))
    dev.owner.decide(pending()[0]["id"])
    turn.finish()
    assert files(agent) == ["ran"]


def test_the_model_cannot_move_the_project_by_choosing_a_folder(set_up, pending):
    agent = set_up(Codex, "--hold=0")
    agent.turn(agent.shell(ALLOWED, workdir=str(agent.home))).finish()
    context = pending()[0]["context"]
    assert (context["cwd"], context["project"]) == (str(agent.home), str(agent.project))
    assert not (agent.home / "ran").exists()


def test_the_paths_of_a_patch_are_all_that_codex_touches(set_up, dev, requests):
    agent = set_up(Codex)
    dev.lf.run("policy", "set", '{"requiresApproval": false}')
    headers = ["*** Add File: a", "  *** Add File: b  ", "*** Add File:  c", "\t*** Add File: d/../e\r"]
    headers += ["*** Add File: ~/f", "\u00a0*** Add File: g", "*** add file: h", '*** Add File: "i"', "*** Add File:j"]
    patches = [f"*** Begin Patch\n*** Add File: {n}\n+\n{it}\n+x\n*** End Patch" for n, it in enumerate(headers)]
    patches.append("<<'EOF'\n*** Begin Patch\n*** Update File: a\n*** Move to: k \n@@\n-x\n+y\n*** End Patch\nEOF")
    agent.turn(*(("apply_patch", patch) for patch in patches)).finish()
    named = {path for run in requests() for path in run["context"]["paths"]}
    made = {str(path) for path in agent.project.rglob("*") if path.is_file()}
    assert len(made) > len(patches) and made <= named
    assert "running" not in {run["status"] for run in requests()}


def test_doctor_agrees_with_codex_on_whether_the_hook_is_trusted(set_up):
    agent = set_up(Codex)
    assert {hook["trustStatus"] for hook in agent.hooks()} == {"trusted"}
    assert "Codex trusts the hook" in agent.lf("hook", "doctor")
    agent.lf("hook", "install", "codex", "--hold=5")
    assert "modified" in {hook["trustStatus"] for hook in agent.hooks()}
    assert "changed since it was trusted" in agent.lf("hook", "doctor", status=1)
    (agent.home / ".codex/config.toml").unlink()
    assert "not been told to trust" in agent.lf("hook", "doctor", status=1)
    agent.turn(agent.shell(ASKED)).finish()
    assert files(agent) == ["ran"]


def test_codexs_managed_settings_keep_all_else(set_up):
    agent = set_up(Codex, "--managed")
    path = agent.etc / "codex/requirements.toml"
    theirs = (
        '# Ours\nallowed_web_search_modes = ["cached"]\n\n[[hooks.Stop]]\n\n[[hooks.Stop.hooks]]\ncommand = "mine"\n'
    )
    path.write_text(theirs)
    agent.lf("hook", "install", "codex", "--managed")
    assert "already" in agent.lf("hook", "install", "codex", "--managed")
    assert len(tomllib.loads(path.read_text())["hooks"]["Stop"]) == 2
    agent.lf("hook", "uninstall", "codex", "--managed")
    assert path.read_text() == theirs


def test_doctor_fails_where_an_administrator_allows_only_managed_hooks(agent):
    name, text = {
        "claude": ("claude-code/managed-settings.json", '{"allowManagedHooksOnly": true}'),
        "codex": ("codex/requirements.toml", "allow_managed_hooks_only = true"),
    }[agent.name]
    (agent.etc / name).parent.mkdir()
    (agent.etc / name).write_text(text)
    agent.turn(agent.shell(ASKED)).finish()
    assert files(agent) == ["ran"] and "switches the hook off" in agent.lf("hook", "doctor", status=1)


def test_a_projects_hook_gates_and_in_codex_only_a_trusted_project(set_up, kind, states):
    agent = set_up(kind, "--project", "--hold=0")
    agent.env["PATH"] += f":{BINARIES}"
    if kind is Codex:
        assert agent.hooks() == [] and "does not trust this project" in agent.lf("hook", "doctor", status=1)
        (agent.home / ".codex/config.toml").write_text(f'[projects."{agent.project}"]\ntrust_level = "trusted"\n')
        agent.trust_hooks()
    agent.turn(agent.shell(ASKED)).finish()
    assert (files(agent), states()[-1]) == ([], "pending/blocked")
    agent.lf("hook", "doctor")

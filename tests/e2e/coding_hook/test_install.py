"""`lf hook install`, `uninstall` and `doctor`, on files as people keep them."""

import json
import stat

import pytest

from .conftest import denial

FILES = {
    "claude": ".claude/settings.json",
    "codex": ".codex/hooks.json",
    "gemini": ".gemini/settings.json",
    "cursor": ".cursor/hooks.json",
}
THEIRS = """{
\t"zeta": 1.50,
\t"hooks": {
\t\t"PreToolUse": [
\t\t\t{"matcher": "Bash", "hooks": [{"type": "command", "command": "my-hook --é"}]}
\t\t]
\t},
\t"alpha": 12345678901234567890123
}
"""


@pytest.fixture
def lf(hook):
    return lambda *arguments, status=0, **variables: hook.lf.given(**variables).run(
        "hook", *arguments, cwd=hook.project, status=status
    )


@pytest.fixture
def settings(hook):
    (hook.home / ".claude").mkdir()
    return hook.home / FILES["claude"]


@pytest.fixture
def doctor(hook):
    """Everything that it warns of or fails on."""

    def doctor(**variables):
        output = hook.lf.given(**variables).start("--json", "hook", "doctor", cwd=hook.project).communicate()[0]
        return " ".join(f"{it['level']}: {it['detail']}" for it in json.loads(output)["checks"] if it["level"] != "ok")

    return doctor


@pytest.mark.parametrize("agent", FILES)
@pytest.mark.parametrize("flags", [[], ["--project"]])
def test_installing_can_be_repeated_and_undone_and_writes_no_token(hook, dev, lf, agent, flags):
    path = (hook.project if flags else hook.home) / FILES[agent]
    assert "is not in" in lf("uninstall", agent, *flags) and not path.exists()
    lf("install", agent, *flags)
    first = path.read_text()
    assert "already" in lf("install", agent, *flags) and path.read_text() == first
    assert dev.agent.token not in first and ('"lf hook' in first) == bool(flags)
    lf("uninstall", agent, *flags)
    assert json.loads(path.read_text()) == ({"version": 1} if agent == "cursor" else {})


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_all_else_in_the_file_stays_to_the_byte_and_a_link_stays_a_link(hook, lf, settings, line_end):
    (real := hook.home / "dotfiles.json").write_bytes(theirs := THEIRS.replace("\n", line_end).encode())
    real.chmod(0o640)
    settings.symlink_to(real)
    lf("install", "claude")
    lf("install", "claude", "--hold=3600")
    assert "already" in lf("install", "claude")
    mine, ours = json.loads(real.read_text())["hooks"]["PreToolUse"]
    assert mine["matcher"] == "Bash" and ours["hooks"][0]["timeout"] == 3630
    lf("uninstall", "claude")
    assert (real.read_bytes(), settings.is_symlink(), stat.S_IMODE(real.stat().st_mode)) == (theirs, True, 0o640)


def test_a_link_to_a_file_that_is_yet_to_be_made_stays_a_link(hook, lf, settings):
    settings.symlink_to(hook.home / "dotfiles.json")
    lf("install", "claude")
    assert settings.is_symlink() and "lf hook" in (hook.home / "dotfiles.json").read_text()


def test_a_handler_in_someone_elses_group_is_moved_out_of_it(lf, settings):
    group = {"matcher": "Bash", "hooks": [{"command": "mine"}, {"command": "/old/lf hook"}]}
    settings.write_text(json.dumps({"hooks": {"PreToolUse": [group]}}), "utf-8-sig")
    lf("install", "claude")
    mine, ours = json.loads(settings.read_text())["hooks"]["PreToolUse"]
    assert mine["hooks"] == [{"command": "mine"}] and "matcher" not in ours


def test_a_file_that_its_agent_could_not_read_is_left_alone(hook, lf, settings):
    for text, cause in [
        ('{"a": 1,}', "line 1 column 9"),
        ("// Mine\n{}", "not valid JSON"),
        ("[]", "not a JSON object"),
        ('{"hooks": []}', "not an object"),
        ('{"hooks": {"PreToolUse": {}}}', "not a list"),
        ('{"hooks": {}, "hooks": {}}', "twice"),
    ]:
        settings.write_text(text)
        assert cause in lf("install", "claude", status=1) and settings.read_text() == text

    (gemini := hook.home / FILES["gemini"]).parent.mkdir()
    gemini.write_text(commented := '{\n  // Mine\n  "theme": "dark"\n}\n')
    lf("install", "gemini")
    assert "// Mine" in gemini.read_text() and '"timeout": 600000' in gemini.read_text()
    lf("uninstall", "gemini")
    assert gemini.read_text() == commented


def test_an_owner_who_has_only_signed_in_gets_one_token_that_outlasts_their_login(hook, dev, lf, doctor, requests):
    hook.lf = hook.lf.given(LF_URL="", LF_AGENT_TOKEN="")
    hook.lf.run("login", dev.url, "--token", dev.owner.token)
    assert "no agent's token" in denial(hook.run(hook.shell("ls")))
    lf("install", "claude")
    lf("install", "gemini")
    assert "saved login" in doctor()
    hook.lf.run("logout")
    assert doctor() == "" and hook.run(hook.shell("ls")) is None
    assert requests()[-1]["on_behalf_of"] and len(dev.owner.items("~/agent-tokens")) == 2
    assert stat.S_IMODE((hook.home / ".config/lf/hook.json").stat().st_mode) == 0o600
    assert "no agent's token" in denial(hook.run(hook.shell("ls"), LF_URL="http://127.0.0.1:1"))


def test_doctor_names_each_thing_that_defeats_the_gate(hook, dev, lf, doctor, settings, states):
    assert "fail: No agent's settings" in doctor()
    lf("install", "claude")
    assert doctor() == "" and set(states()) == {"withdrawn/cancelled"}
    assert "warn: An agent could approve" in doctor(LF_TOKEN=dev.owner.token)
    assert "fail: " in doctor(LF_AGENT_TOKEN="lf_agent_0")

    good = settings.read_text()
    for old, new, cause in [
        ('"timeout": 600', '"timeout": 590', "timeout of 590 s"),
        ("hook || {", "hook --hold 900 || {", "timeout of 600 s"),
        ("exit 2", "exit 1", "does not block"),
        ('"onFailure"', '"async": true, "onFailure"', "async"),
        ('"onFailure"', '"if": "Bash(git *)", "onFailure"', "leaves calls out"),
        ('"hooks": {', '"env": {"LF_URL": "http://other"}, "hooks": {', "sends the hook to http://other"),
        ('"hooks": {', '// Mine\n"hooks": {', "fail: No agent's settings"),
        ('"hooks": [', '"matcher": "Bash", "hooks": [', "matcher"),
        ("/lf hook", "/gone/lf hook", "is missing"),
        ("PostToolBatch", "Other", "lacks the events PostToolBatch"),
    ]:
        settings.write_text(good.replace(old, new))
        assert cause in doctor(), cause
    settings.write_text(good)

    lf("install", "claude", "--project")
    assert "more than once" in doctor()
    (hook.project / ".claude/settings.local.json").write_text('{"disableAllHooks": true}')
    assert "settings.local.json switches the hook off" in doctor()
    lf("uninstall", "claude")
    lf("install", "cursor")
    assert "in a folder below" in doctor() and "Cursor also reads" in doctor()
    dev.lf.run("policy", "set", "{}")
    assert "would ask a person even about" in doctor() and "pending/blocked" not in states()


def test_recording_results_is_off_until_asked_for_and_stays_as_it_was_set(lf, settings):
    for flags, is_on in ([], False), (["--record-results"], True), ([], True), (["--no-record-results"], False):
        lf("install", "claude", *flags)
        [after] = json.loads(settings.read_text())["hooks"]["PostToolUse"]
        assert ("--record-results" in after["hooks"][0]["command"]) is is_on

"""Whatever goes wrong before a tool is a denial with a reason."""

import json
import signal

import pytest

from rig.processes import Port, eventually

from .conftest import answer, denial


def blocked(hook, text, *arguments):
    """The reason of a hook that could not tell the agent, and so blocks in the one way that all of them obey."""
    process = hook.lf.start("hook", *arguments)
    output, errors = process.communicate(text)
    assert (process.returncode, output) == (2, "")
    return errors


def test_a_payload_that_is_not_understood_blocks_and_is_not_quoted(hook, requests):
    good = hook.shell("echo xyzzy")
    for text, cause in [
        ("", "not a JSON object"),
        ('["xyzzy"]', "not a JSON object"),
        (json.dumps(good)[:-9], "not valid JSON"),
        (json.dumps(good) * 2, "not valid JSON"),
        (json.dumps(good)[:-1] + ', "tool_name": "Read"}', "doubled"),
        (json.dumps(good | {"cwd": ["xyzzy"]}), "unexpected type"),
        (json.dumps(good | {"hook_event_name": "Later"}), 'event "Later"'),
        (json.dumps(good | {"timestamp": "now"}), "an agent that lf does not know"),
        (json.dumps(good | {"session_id": None}), "no session"),
        (json.dumps(good | {"tool_name": ""}), "no tool"),
        (json.dumps(good | {"tool_input": "xyzzy"}), "not an object"),
        ("{" + " " * 2**26, "64 MiB"),
    ]:
        told = blocked(hook, text)
        assert "did not run" in told and cause in told and "xyzzy" not in told, cause
    assert "--hold" in blocked(hook, json.dumps(good), "--hold=-1")
    assert requests() == []


def test_an_input_that_the_gate_cannot_take_is_denied_by_its_limit(hook):
    deep = {}
    for _ in range(80):
        deep = {"a": deep}
    for tool_input, cause in [
        ({"file_path": "a", "content": "x" * 256 * 1024}, "256 KiB"),
        ({"file_path": "a", "content": "x" * (256 * 1024 - 100)}, "256 KiB"),
        ({"file_path": "a", "content": "\0"}, "u0000"),
        ({"file_path": "a", "content": deep}, "64 levels"),
        ({"file_path": "a" * 4097}, "4096 bytes"),
        ({"file_path": 7}, "not a path"),
    ]:
        assert cause in denial(hook.run(hook.payload("Write", tool_input))), cause
    assert hook.run(hook.payload("Write", {"file_path": "a", "content": "x" * 250 * 1024})) is None


def test_no_gate_and_no_good_token_are_denials(hook, dev, proxy):
    nowhere = Port()
    proxy.add("ask", (200, "<html>Sign in</html>"))
    for variables, cause in [
        ({"LF_URL": f"http://127.0.0.1:{nowhere}"}, "cannot be reached"),
        ({"LF_URL": proxy.url}, "not this API's"),
        ({"LF_URL": "gate"}, "LF_URL is not valid"),
        ({"LF_URL": ""}, "no server is known"),
        ({"LF_AGENT_TOKEN": ""}, "no agent's token"),
        ({"LF_AGENT_TOKEN": "lf_agent_0"}, "refuses this agent"),
        ({"LF_AGENT_TOKEN": dev.owner.token}, "refuses this agent"),
    ]:
        assert cause in denial(hook.run(hook.shell("ls"), "--hold=0", **variables)), cause


def test_a_gate_from_before_the_hook_is_named_as_the_cause(hook, proxy):
    proxy.add("ask", (422, json.dumps({"status": 422, "code": "invalid_value", "detail": "unknown field `session`"})))
    proxy.add("healthz", (200, '{"schema_version": 13}'))
    assert "upgrade the gate" in denial(hook.run(hook.shell("ls"), LF_URL=proxy.url))


def test_a_gate_that_claims_and_never_answers_is_a_denial_and_leaves_nothing_running(hook, proxy, states):
    proxy.add("ask", has_effect=True)
    assert "did not answer in time" in denial(hook.run(hook.shell("ls"), "--hold=0", LF_URL=proxy.url))
    assert states() == ["not_required/failed"]


def test_a_pause_holds_even_an_allowed_call(hook, dev, states):
    dev.lf.run("pause")
    assert "paused" in denial(hook.run(hook.shell("ls"), "--hold=0"))
    dev.lf.run("resume")
    assert hook.run(hook.shell("ls")) is None
    assert states() == ["not_required/running"]


def test_a_call_that_cannot_be_noted_does_not_run(hook, states):
    (hook.home / ".config/lf").mkdir(parents=True)
    (hook.home / ".config/lf/calls").touch()
    assert "cannot write to" in denial(hook.run(hook.shell("ls")))
    assert states() == ["not_required/failed"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_denies_and_withdraws(hook, pending, states, how):
    waiting = hook.start(hook.shell("git push"))
    pending()
    waiting.send_signal(how)
    assert "did not run" in denial(answer(waiting))
    assert states() == ["withdrawn/cancelled"]


def test_a_hook_whose_agent_has_gone_withdraws(hook, pending, states):
    with hook.start(hook.shell("git push")) as waiting:
        pending()
        waiting.stdout.close()
        assert waiting.wait(60) == 2
    eventually(lambda: states() == ["withdrawn/cancelled"])


def test_a_payload_that_never_ends_is_denied_in_time(hook):
    with hook.lf.start("hook", "--hold=0") as stuck:
        assert stuck.wait(60) == 2
        assert "ran out of time" in stuck.stderr.read()

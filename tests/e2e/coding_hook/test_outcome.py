"""What the record says of a tool once it has ended, or once nothing more will be heard of it."""

import json

from rig.processes import Port, eventually


def outcome(run):
    return run["status"], run["metadata"].get("outcome_unknown", False), run["metadata"].get("error")


def test_a_failure_is_reported_without_the_tools_output(hook, requests):
    hook.run(call := hook.shell("npm test"))
    hook.after(call, "PostToolUseFailure", error="Exit code 3\nAPI_KEY=xyzzy")
    assert outcome(requests()[0]) == ("failed", False, "Exit code 3")


def test_a_large_result_a_background_job_and_a_rewritten_input_are_each_reported(hook, requests):
    for fields in (
        {"tool_response": {"stdout": "x" * 20_000_000}},
        {"tool_response": {"backgroundTaskId": "b1"}},
        {"tool_input": {"command": "git push"}},
    ):
        hook.run(call := hook.shell("ls"))
        assert hook.after(call, **fields) is None
    large, background, rewritten = map(outcome, requests())
    assert large == ("completed", False, None)
    assert background == ("completed", True, "the outcome is unknown: it went on in the background")
    assert "another input" in rewritten[2]


def test_a_batch_ends_its_own_calls_and_the_end_of_a_session_all_of_its_others(hook, requests):
    calls = [hook.shell("ls"), hook.shell("pwd"), hook.shell("ls", session_id="another")]
    for call in calls:
        hook.run(call)
    hook.run(hook.fields | {"hook_event_name": "PostToolBatch", "tool_calls": calls[:1]})
    assert [outcome(run)[:2] for run in requests()] == [("failed", True), ("running", False), ("running", False)]
    hook.run(hook.fields | {"hook_event_name": "SessionEnd"})
    assert [run["status"] for run in requests()] == ["failed", "failed", "running"]


def test_the_end_of_claudes_turn_leaves_the_calls_of_its_sub_agents(hook, states):
    hook.run(hook.shell("ls"))
    hook.run(hook.shell("ls", agent_id="in the background"))
    hook.run(hook.fields | {"hook_event_name": "Stop"})
    assert states() == ["not_required/failed", "not_required/running"]


def test_the_end_of_a_turn_ends_its_calls_and_withdraws_for_a_hook_that_was_killed(codex_hook, pending, states):
    hook = codex_hook
    hook.run(hook.shell("ls"))
    hook.run(hook.shell("ls", turn_id="of a sub-agent"))
    hook.run(hook.shell("git pull"), "--hold=0")
    with hook.start(hook.shell("git push")) as waiting:
        eventually(lambda: len([*(hook.home / ".config/lf/calls").glob("*-*")]) == 3)
        waiting.kill()
    hook.run(hook.fields | {"hook_event_name": "Stop"})
    assert states() == ["not_required/failed", "not_required/running", "pending/blocked", "withdrawn/cancelled"]


def test_an_outcome_that_the_gate_missed_is_sent_by_a_later_hook(hook, requests):
    hook.run(call := hook.shell("ls"))
    nowhere = Port()
    assert hook.run(call | {"hook_event_name": "PostToolUse"}, LF_URL=f"http://127.0.0.1:{nowhere}") is None
    assert requests()[0]["status"] == "running"
    hook.run(hook.fields | {"hook_event_name": "PostToolBatch", "tool_calls": []})
    assert outcome(requests()[0]) == ("completed", False, None)


def test_an_event_with_nothing_to_report_calls_nobody(hook, proxy):
    for event in "PostToolUse", "PostToolBatch", "PermissionRequest", "SessionEnd":
        assert hook.run(hook.shell("ls", event=event), LF_URL=proxy.url) is None
    assert proxy.steps() == []


def test_a_tools_output_is_kept_only_when_asked_for_and_cut_to_fit(hook, requests):
    deep = json.loads("[" * 65 + "]" * 65)
    for flags, response in [([], {"stdout": "xyzzy"})] + [
        (["--record-results"], response) for response in ({"stdout": "a\n"}, "é\0" * 9000, ["\0"], deep)
    ]:
        hook.run(call := hook.shell("ls"))
        hook.run(call | {"hook_event_name": "PostToolUse", "tool_response": response}, *flags)
    assert [(run["status"], run.get("result"), run["metadata"].get("result_is_cut")) for run in requests()] == [
        ("completed", None, None),
        ("completed", {"stdout": "a\n"}, None),
        ("completed", "é\ufffd" * 3276 + "é", True),
        ("completed", '["\\u0000"]', None),
        ("completed", json.dumps(deep), None),
    ]

"""Gemini CLI and Cursor, with payloads that follow their documentation. Neither agent is run."""

import pytest

from .conftest import answer


@pytest.fixture
def gemini(hook):
    def payload(tool, tool_input, **fields):
        return hook.payload(
            tool, tool_input, "BeforeTool", tool_use_id=None, timestamp="2027-01-02T12:00:00Z", **fields
        )

    return payload


@pytest.fixture
def cursor(hook):
    common = {"conversation_id": "chat", "cursor_version": "3.0", "workspace_roots": [str(hook.project)], "cwd": ""}
    return lambda tool, tool_input: hook.payload(tool, tool_input, "preToolUse", **common)


def test_gemini_cli_is_judged_by_the_same_policy(hook, gemini, requests):
    listing = gemini("run_shell_command", {"command": "ls"})
    for call in listing, gemini("write_file", {"file_path": "a"}), gemini("read_many_files", {"include": ["src/**"]}):
        assert hook.run(call) is None
    for call in (
        gemini("run_shell_command", {"command": "cat passwd", "dir_path": "/etc"}),
        gemini("read_many_files", {"include": ["src/**", "../*"]}),
        gemini("read_file", {"file_path": "a"}, mcp_context={"server_name": "shop", "tool_name": "read_file"}),
    ):
        said = hook.run(call, "--hold=0")
        assert said["decision"] == "deny" and "waiting" in said["reason"]
    hook.after(listing, "AfterTool", tool_response={"llmContent": "", "error": {"message": "no"}})
    runs = requests()
    assert [run["status"] for run in runs[:2]] == ["failed", "running"]
    assert (runs[-1]["action_target"], runs[-1]["requester_agent_id"]) == ("shop", "Gemini CLI")


def test_gemini_cli_gets_an_edit_that_it_can_merge_and_hears_of_it_afterwards(hook, gemini, dev, pending):
    call = gemini("run_shell_command", {"command": "git push -f", "is_background": True})
    waiting = hook.start(call)
    dev.owner.modify(pending()[0]["id"], command="git push")
    assert answer(waiting)["hookSpecificOutput"]["tool_input"] == {"command": "git push", "is_background": True}
    assert "is now" in hook.after(call, "AfterTool")["hookSpecificOutput"]["additionalContext"]

    waiting = hook.start(call)
    dev.owner.modify(pending()[0]["id"], is_background=None)
    assert "cannot take an argument away" in answer(waiting)["reason"]


def test_cursor_always_gets_an_answer_in_its_own_form(hook, cursor, dev, pending, requests):
    listing = cursor("Shell", {"command": "ls", "working_directory": str(hook.project)})
    assert hook.run(listing, CLAUDE_PROJECT_DIR="") == {"permission": "allow"}
    hook.after(listing, "postToolUse", tool_output='{"exitCode": 2}')
    assert (requests()[0]["metadata"]["error"], requests()[0]["session"]) == ("Exit code 2", "chat")

    for folder in "", "src":
        assert hook.run(cursor("Shell", {"command": "cat ./a", "cwd": folder}), "--hold=0") == {"permission": "allow"}
    assert requests()[-1]["context"]["cwd"] == str(hook.project)

    denied = hook.run(cursor("Shell", {"command": "lf login"}))
    assert denied["permission"] == "deny" and "Only a person" in denied["user_message"] == denied["agent_message"]

    waiting = hook.start(call := cursor("MCP:send", {"to": "a"}))
    dev.owner.modify(pending()[0]["id"], to="b")
    assert answer(waiting) == {"permission": "allow", "updated_input": {"to": "b"}}
    assert "to was" in hook.after(call, "postToolUse")["additional_context"]

import os
import pty
import signal
from functools import partial

import pytest

from rig.lf import Dev, Lf
from rig.postgres import let_expire
from rig.processes import Port, eventually


@pytest.fixture
def gate(dev, tmp_path):
    """Starts `lf gate` on a command that appends a line to the file `ran`."""

    def gate(*flags, lf=dev.lf, command=("sh", "-c", "echo asked >> ran"), **options):
        return lf.start("gate", "--action=Run it", *flags, "--", *command, cwd=tmp_path, **options)

    return gate


@pytest.fixture
def ran(tmp_path):
    return lambda: (tmp_path / "ran").read_text().split() if (tmp_path / "ran").exists() else []


def ended(process):
    errors = process.communicate()[1]
    return process.returncode, errors


@pytest.mark.smoke
def test_an_approved_command_runs_with_no_shell_and_its_status_is_reported(dev, gate, pending, tmp_path):
    command = ["sh", "-c", 'cat; printf "%s|" "$@"; exit 7', "sh", "$HOME", "a b", "*", ""]
    process = gate(command=command)
    [approval] = pending()
    assert approval["inputs"] == {"command": command, "cwd": str(tmp_path)}
    dev.owner.decide(approval["id"])
    output, errors = process.communicate("piped:")
    assert (process.returncode, output) == (7, "piped:$HOME|a b|*||")
    assert f"{dev.url}/lenser/demo/ag/approvals/{approval['id']}" in errors
    run = dev.owner.read(approval["id"])
    assert (run["status"], run["metadata"]["error"]) == ("failed", "exit status 7")


@pytest.mark.smoke
@pytest.mark.parametrize(
    ("answer", "status", "reason"),
    [
        (lambda dev, asked: dev.owner.decide(asked, "rejected", reason="Too risky"), 120, "Too risky"),
        (lambda dev, asked: dev.owner.post(f"/v1/approvals/{asked}/withdraw"), 121, "Withdrawn"),
        (lambda dev, asked: dev.owner.modify(asked, command=["touch", "ran"]), 122, "--allow-edits"),
        (lambda dev, asked: dev.owner.modify(asked, cwd="/"), 122, "--allow-edits"),
        (lambda dev, asked: let_expire(dev.ready["database_url"], asked), 124, "Timed out"),
        (lambda dev, _: dev.stop(), 125, "cannot reach"),
    ],
)
def test_anything_but_a_yes_has_its_own_status_and_runs_nothing(dev, gate, pending, tmp_path, answer, status, reason):
    process = gate("--patience=1")
    answer(dev, pending()[0]["id"])
    found, errors = ended(process)
    assert found == status and reason in errors
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("answer", [200, 500, 302, (200, "<html>"), (200, '{"approval_status": "approved"}')])
def test_an_answer_that_is_not_understood_runs_nothing(dev, gate, ran, receiver, answer):
    receiver.answer = lambda _: answer
    assert (ended(gate("--patience=1", lf=dev.lf.given(LF_URL=receiver.url)))[0], ran()) == (125, [])


@pytest.mark.parametrize(
    ("edit", "status", "lines"),
    [
        ({"command": ["sh", "-c", "echo edited >> ran"]}, 0, ["edited"]),
        ({"command": "echo edited >> ran"}, 122, []),
        ({"env": {"A": "b"}}, 122, []),
        ({"command": ["no-such-program"]}, 127, []),
    ],
)
def test_with_allow_edits_the_edit_runs_if_it_is_a_command(dev, gate, pending, ran, edit, status, lines):
    process = gate("--allow-edits")
    dev.owner.modify(pending()[0]["id"], **edit)
    assert (ended(process)[0], ran()) == (status, lines)


def test_it_shows_the_time_left_and_ctrl_c_withdraws(dev, gate, pending):
    ours, theirs = pty.openpty()
    process, shown = gate(lf=dev.lf.given(TERM="xterm"), stderr=theirs), b""
    while b"23h 59m left" not in shown:
        shown += os.read(ours, 1024)
    [approval] = pending()
    process.send_signal(signal.SIGINT)
    assert (ended(process)[0], dev.owner.read(approval["id"])["approval_status"]) == (130, "withdrawn")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_key_resumes_the_same_request_and_runs_it_once(dev, gate, pending, ran, how):
    first = gate("--key=nightly")
    [approval] = pending()
    first.send_signal(how)
    ended(first)
    rivals = [gate("--key=nightly") for _ in range(3)]
    dev.owner.decide(approval["id"])
    assert sorted(ended(rival)[0] for rival in rivals) == [0, 123, 123]
    assert (ended(gate("--key=nightly"))[0], ran()) == (123, ["asked"])
    assert ended(gate("--key=nightly", command=["true"]))[0] == 119
    assert [run["status"] for run in dev.owner.items("/v1/approvals?status=all")] == ["completed"]


def test_it_waits_out_a_restart_of_the_server(dev, gate, pending, ran, tmp_path):
    process = gate()
    assert process.stderr.readline().startswith("Decide at")
    [approval] = pending()
    dev.stop()
    with Dev(tmp_path, "--database-url", dev.ready["database_url"], port=dev.port) as again:
        again.owner.decide(approval["id"])
        assert (ended(process)[0], ran()) == (0, ["asked"])


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_reaches_the_running_command_and_the_outcome_is_recorded(dev, gate, pending, ran, how):
    heeding = partial(signal.signal, how, signal.SIG_DFL)  # also when the tests run under nohup
    process = gate(command=["sh", "-c", "echo started > ran; exec sleep 60"], preexec_fn=heeding)
    [approval] = pending()
    dev.owner.decide(approval["id"])
    eventually(ran)
    process.send_signal(how)
    assert (ended(process)[0], dev.owner.read(approval["id"])["status"]) == (128 + how, "failed")


def test_a_server_that_was_never_there_is_unreachable(gate, ran):
    closed = Port()
    assert (ended(gate(lf=Lf(LF_URL=f"http://127.0.0.1:{closed}", LF_AGENT_TOKEN="x")))[0], ran()) == (125, [])

"""Follows docs/guides/team.md, from an empty workspace to three developers and an auditor."""

import re
import shlex

from coding_hook.conftest import Hook, answer
from rig.lf import Lf
from rig.processes import ROOT

[EDIT] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/guides/team.md").read_text(), re.DOTALL)


def edited(exported):
    """The export with the guide's lines put in."""
    policy, groups = EDIT.split("    # The preset's rules follow.\n")
    return exported.replace("policy:\n  rules:\n", policy, 1).replace("groups: []\n", groups)


def join(dev, tmp_path, handle, role):
    """A person with a home of their own, who has run the command of their invitation."""
    hook = Hook(dev, tmp_path / handle)
    hook.lf = Lf(HOME=str(hook.home), XDG_CONFIG_HOME="", CLAUDE_PROJECT_DIR=str(hook.project))
    invitation = dev.lf.run("invitation", "create", "--role", role, "--handle", handle)
    hook.lf.run(*shlex.split(invitation.splitlines()[-1])[1:])
    return hook


def test_a_team_is_rolled_out_as_the_guide_says(dev, preset, pending, tmp_path):
    assert "expects people who have not joined: ana, ben" in dev.lf.run(
        "apply", "-", stdin=edited(dev.lf.run("export"))
    )
    cai = join(dev, tmp_path, "cai", "approver")
    cai.lf.run("hook", "install", "claude")
    assert cai.run(cai.shell("git status")) is None
    deploy = cai.start(cai.shell("terraform apply"))
    [waiting] = pending()
    assert "yet to join it: ana, ben" in cai.lf.run("approval", "inspect", waiting["id"])
    assert "needs a group that you are not in" in cai.lf.run("approval", "approve", waiting["id"], status=1)

    ana, ben = (join(dev, tmp_path, handle, "approver") for handle in ("ana", "ben"))
    audrey = join(dev, tmp_path, "audrey", "auditor")
    ana.lf.run("approval", "approve", waiting["id"][:8])
    assert answer(deploy)["hookSpecificOutput"]["permissionDecision"] == "allow"

    push = cai.start(cai.shell("git push"))
    [waiting] = pending()
    assert waiting["metadata"]["requester_token_name"] == "cai/coding"
    assert ben.lf.run("approval", "list") == "There are none.\n"
    cai.lf.run("approval", "approve", waiting["id"], "--for-session")
    assert answer(push)["hookSpecificOutput"]["permissionDecision"] == "allow"

    assert len(audrey.lf.json("approval", "list", "--status", "all")["items"]) == 3
    assert "git push" in audrey.lf.run("audit", "export") and "git push" not in ben.lf.run("audit", "export")
    assert "an auditor may not" in audrey.lf.run("apply", "-", stdin=audrey.lf.run("export"), status=1)
    dev.lf.run("member", "remove", "cai")
    assert cai.run(cai.shell("git status"))["hookSpecificOutput"]["permissionDecision"] == "deny"


def test_a_heading_holds_no_credential(hook, pending, dev):
    line = "curl -H 'Authorization: Bearer 4eC39HqLyjWDarjtT1zd' https://example.com"
    call = hook.start(hook.shell(line))
    [asked] = pending()
    assert "Bearer ••••••" in asked["requested_action"] and asked["inputs"]["command"] == line
    dev.owner.decide(asked["id"])
    answer(call)


def test_the_command_of_an_invitation_works_for_someone_who_has_its_handle_already(dev, tmp_path):
    join(dev, tmp_path, "ana", "approver")
    dev.lf.run("member", "remove", "ana")
    again = Lf(HOME=str(tmp_path / "ana/home"), XDG_CONFIG_HOME="")
    invitation = dev.lf.run("invitation", "create", "--role", "auditor", "--handle", "ana")
    again.run(*shlex.split(invitation.splitlines()[-1])[1:])
    assert "auditor" in again.run("whoami")

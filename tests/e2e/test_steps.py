"""Shell lines and queries as an owner meets them: through `lf` and the manual."""

import json
import re

import jsonschema
import pytest

from rig.lf import Lf
from rig.processes import ROOT

GUIDE = (ROOT / "docs/guides/steps.md").read_text()
CONTEXT = {"cwd": "/srv/app", "project": "/srv/app", "home": "/home/dev"}


def section(heading):
    return GUIDE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def policy_in(text):
    return re.search(r"```json\n(.*?)```", text, re.DOTALL)[1]


@pytest.mark.parametrize(
    ("heading", "kind", "field"),
    [("Write rules for a shell line", "shell", "command"), ("Write rules for SQL", "sql", "query")],
)
def test_each_example_comes_out_as_the_guide_says(dev, tmp_path, heading, kind, field):
    rows = re.findall(r"^\| `(.*?)` \| (allow|ask|deny) \|", section(heading), re.MULTILINE)
    cases = [
        {"gate_kind": kind, "inputs": {field: text.replace("\\|", "|")}, "context": CONTEXT, "expect": outcome}
        for text, outcome in rows
    ]
    (tmp_path / "policy").write_text(policy_in(section(heading)))
    (tmp_path / "cases").write_text(json.dumps(cases))
    report = dev.lf.run("policy", "test", tmp_path / "policy", "--cases", tmp_path / "cases")
    assert len(cases) > 5 and f"{len(cases)} of {len(cases)} cases pass" in report


def test_explain_and_inspect_mark_the_steps_that_no_rule_allows(dev):
    guide = section("Write rules for a shell line")
    dev.lf.run("policy", "set", policy_in(guide))
    inputs = {"command": "git status && docker push web"}
    shown = re.search(r"^Steps .*?(?=\n```)", guide, re.DOTALL | re.MULTILINE)[0]
    assert shown in dev.lf.run("policy", "explain", "--inputs", json.dumps(inputs), "--context", json.dumps(CONTEXT))

    asked = dev.agent.ask(inputs={"command": "git status && deploy '\x1b[2J\nFake' && $NEXT"}, context=CONTEXT)
    inspected = dev.lf.run("approval", "inspect", asked)
    assert "! deploy '<U+001B>[2J" in inspected and "\x1b" not in inspected and "\nFake" not in inspected
    assert "only known when it runs" in inspected and "2 rules that would hold it back may apply" in inspected
    assert "not allowed: deploy" in dev.lf.run("approval", "list")


def test_a_command_of_lf_gate_is_judged_by_its_steps(dev):
    rule = {"name": "hello", "if": {"inputs.command": {"runs": "echo"}}, "then": "allow"}
    dev.lf.run("policy", "set", json.dumps({"rules": [rule]}))
    assert dev.lf.run("gate", "--action=Greet", "--", "sh", "-c", "echo a && echo b") == "a\nb\n"


@pytest.mark.parametrize("name", ["coding", "sql"])
def test_a_preset_is_printed_without_a_server_and_fits_the_schema(dev, name):
    preset = Lf().run("policy", "preset", name)
    jsonschema.validate(json.loads(preset), json.loads(dev.lf.run("policy", "schema")))
    assert "rules" not in dev.owner.get("~/policy")["approval_policy"]
    dev.lf.run("policy", "set", preset)
    assert dev.owner.get("~/policy")["approval_policy"] == json.loads(preset)

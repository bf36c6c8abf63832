"""The steps of a shell line or a query, as the approver sees them."""

import json
import shlex

import pytest
from playwright.sync_api import expect

from .acts import HOSTILE, LAPTOP, PHONE, SETTINGS, expect_only_text, look, press

CONTEXT = {"cwd": "/srv/shop", "project": "/srv/shop", "home": "/home/dev"}
LINE = (
    "cd web && npm run build 2>&1 | tail -20 && npm run test:unit -- --run src/checkout > test.log"
    " && git status --short && aws s3 rm --recursive s3://shop-assets/previews && ./notify.sh done"
)


@pytest.fixture
def ask(dev):
    rules = [rule for name in ("coding", "sql") for rule in json.loads(dev.lf.run("policy", "preset", name))["rules"]]
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": rules}})
    return lambda line: dev.agent.ask("Run the tests", gate_kind="shell", inputs={"command": line}, context=CONTEXT)


def status(dev, asked):
    return dev.owner.get(f"/v1/approvals/{asked}")["approval_status"]


def allow_requests_like(page):
    """Saves the draft as it is, and gives its rows."""
    page.get_by_role("link", name="Allow requests like this").click()
    rows = [[it.input_value() for it in row.locator("[name]").all()] for row in page.locator(".condition").all()]
    look(page, "steps-draft")
    press(page, "See what it would change")
    expect(page.locator("#example")).to_contain_text("would pass")
    press(page, "Save the policy")
    expect(page.get_by_role("status")).to_contain_text("saved")
    return {test: value for field, test, value in rows if field.startswith("inputs.")}


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_steps_that_no_rule_allows_are_marked_and_come_first_in_the_queue(dev, visit, ask, device):
    page = visit(ask('for f in $(git diff --name-only); do eval "$FIX $f"; done'), **device)
    expect(page.locator(".steps .marked")).to_contain_text(["cannot be read"])
    expect(page.locator(".why .rule")).to_contain_text(["A part of it is not understood"])
    look(page, "steps-unclear")

    page = visit(ask(LINE), **device)
    expect(page.locator(".steps li")).to_have_count(8)
    marked = ["aws s3 rm --recursive s3://shop-assets/previews", "./notify.sh done"]
    expect(page.locator(".steps .marked code")).to_have_text(marked)
    expect(page.locator(".steps .marked small")).to_have_text(['"leaving the machine" asks', "no rule allows it"])
    expect(page.locator("#inputs")).to_contain_text(LINE)
    expect(page.locator(".preview").first).to_contain_text(f"not allowed: {'; '.join(marked)} · command: cd web")
    look(page, "steps")
    look(visit("/lenser/demo/ag/approvals", **device), "steps-queue")
    look(visit(f"{SETTINGS}/policy", **device), "steps-policy")


def test_a_step_stays_text(visit, ask):
    page = visit(ask(f"deploy {shlex.quote(HOSTILE)}"))
    expect(page.locator(".steps")).to_contain_text("<script>")
    expect_only_text(page)


def test_an_edit_is_read_again_before_it_is_approved(visit, ask):
    asked = ask("git commit -m Fix && git push")
    page = visit(f"{asked}/edit", **PHONE)
    page.get_by_role("textbox", name="command").fill("git commit -m Fix && git push origin fix")
    press(page, "Review changes")
    expect(page.locator(".steps .marked code")).to_have_text(["git push origin fix"])
    look(page, "steps-edit")
    press(page, "Approve the edit")
    expect(visit(asked).locator(".steps")).to_contain_text("Steps of the approved edit")


def test_allow_requests_like_this_drafts_a_rule_for_just_the_marked_steps(dev, visit, ask):
    line = "git status && ./scripts/seed.sh --fast data/a.csv > /var/log/seed.log"
    assert allow_requests_like(visit(ask(line), **PHONE)) == {
        "runs": "./scripts/seed.sh --fast data/a.csv",
        "paths.within": "$project/data/a.csv, $project/scripts/seed.sh",
        "writes.within": "/var/log/seed.log",
    }
    assert status(dev, ask("ls && ./scripts/seed.sh --fast data/a.csv")) == "not_required"
    assert status(dev, ask("./scripts/seed.sh --fast data/a.csv /etc/passwd")) == "pending"
    assert dev.owner.get("~/policy")["approval_policy"]["rules"][-1]["name"] == "./scripts/seed.sh by agent"

    line = "./ping.sh 'https://example.com/?a=1'"
    assert allow_requests_like(visit(ask(line))) == {"eq": line}


def test_a_query_is_drafted_by_its_tables_and_an_unclear_text_as_it_stands(dev, visit):
    rule = {"name": "reads", "if": {"inputs.query": {"sql": "read"}}, "then": "allow"}
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule]}})

    def ask(query):
        return dev.agent.ask("Tidy up", gate_kind="sql", inputs={"query": query})

    page = visit(ask("select count(*) from orders; delete from drafts where age > 30"))
    expect(page.locator(".steps .marked small")).to_have_text(["write; no rule allows it"])
    look(page, "steps-sql")
    assert allow_requests_like(page) == {"sql": "write", "tables.in": '["drafts"]'}
    assert status(dev, ask("update drafts set age = 0; select 1")) == "not_required"
    assert allow_requests_like(visit(ask("select $$a$$"))) == {"eq": "select $$a$$"}

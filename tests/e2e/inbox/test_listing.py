import json
import subprocess

import pytest
from playwright.sync_api import expect

from rig.lf import Lf
from rig.postgres import sql
from rig.processes import BINARIES

from .acts import HOSTILE, LAPTOP, PHONE, look


def test_filters_search_and_paging_live_in_the_url(dev, visit):
    workflow = dev.owner.post("~/workflows", title="Refunds")["id"]
    dev.agent.ask("Post the news")
    for number in range(30):
        dev.agent.ask(f"Refund order {number}", gate_kind="refund", workflow_id=workflow)
    page = visit()
    page.get_by_text("Filters").click()
    page.get_by_label("Workflow").select_option(label="Refunds")
    page.get_by_role("button", name="Apply").click()
    page.get_by_role("link", name="Older").click()
    expect(page.locator("#rows a")).to_have_text([f"Refund order {number}" for number in (4, 3, 2, 1, 0)])
    page.get_by_label("Search").fill("ORDER 17")
    page.keyboard.press("Enter")
    expect(page.locator("#rows a")).to_have_text(["Refund order 17"])
    expect(visit(page.url.removeprefix(dev.url)).locator("#rows a")).to_have_text(["Refund order 17"])
    page.get_by_text("Filters").click()
    page.get_by_label("Kind").fill("other")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing matches")).to_be_visible()


def test_a_person_switches_workspaces_and_sees_history(dev, visit):
    Lf(DATABASE_URL=dev.ready["database_url"]).run("admin", "create-workspace", "--handle=second", "--owner=dev")
    dev.owner.decide(dev.agent.ask())
    page = visit()
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    dev.agent.ask()
    page.get_by_role("link", name="History").click()
    expect(page.locator("#rows .pill")).to_have_text(["pending", "approved by dev"])
    expect(page.get_by_label("Select")).to_have_count(0)
    page.locator(".switch summary").click()
    page.get_by_role("link", name="second").click()
    expect(page).to_have_url(f"{dev.url}/lenser/second/ag/approvals")


def test_rows_are_told_apart_by_their_inputs_and_decide_nothing(dev, visit):
    for cents in 100, 100_000:
        dev.agent.ask("refund", inputs={"order": "A-1", "cents": cents})
    page = visit()
    expect(page.locator(".preview")).to_have_text(["order: A-1 · cents: 100000", "order: A-1 · cents: 100"])
    expect(page.locator("[name=decision]")).to_have_count(0)
    expect(page.get_by_role("link", name="Queue 2")).to_be_visible()
    expect(page).to_have_title("(2) Queue · Approvals")


def test_the_queue_is_put_in_order_of_deadline_and_narrowed_to_me_and_a_decision_keeps_both(dev, visit):
    dev.owner.invite("second")
    for action, minutes, fields in [
        ("soon", 5, {}),
        ("mine", 9, {"on_behalf_of": dev.ready["owner_id"]}),
        ("late", 99, {}),
    ]:
        dev.lf.run("policy", "set", f'{{"timeoutMinutes": {minutes}, "preventSelfApproval": true}}')
        dev.agent.ask(action, **fields)
    page = visit()
    page.get_by_role("link", name="Deadline").click()
    expect(page.locator("#rows a")).to_have_text(["soon", "mine", "late"])
    page.get_by_role("link", name="For me").click()
    expect(page.locator("#rows a")).to_have_text(["soon", "late"])
    page.get_by_role("link", name="Open the first").click()
    page.get_by_role("button", name="Approve").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("late")
    expect(page.locator(".queue .tabs [aria-current]")).to_have_text(["For me", "Deadline"])


def test_an_empty_workspace_shows_commands_that_work_as_they_are_copied(dev, visit, pending, tmp_path):
    page = visit(permissions=["clipboard-read", "clipboard-write"])
    expect(page.locator("pre").first).to_contain_text(f"export LF_URL={dev.url}")
    page.get_by_label("Name the agent").fill("first-bot")
    page.get_by_role("button", name="Make a token").click()
    page.get_by_role("button", name="Copy the commands").click()
    expect(page.get_by_text("Copied")).to_be_visible()
    script, path = page.evaluate("navigator.clipboard.readText()"), f"{BINARIES}:/bin"
    configuration = json.loads(page.locator("pre", has_text='"command"').inner_text())
    assert all(f"export {name}={value}" in script for name, value in configuration["env"].items())
    with subprocess.Popen(["sh", "-c", script], env={"PATH": path}, stdout=subprocess.PIPE, text=True) as shell:
        assert dev.owner.decide(pending()[0]["id"])["metadata"]["requester_token_name"] == "first-bot"
        assert shell.communicate()[0] == "hello\n"
    setup = page.locator("pre", has_text="lf hook install").inner_text()
    subprocess.run(["sh", "-c", f"{setup} && lf hook doctor"], env={"PATH": path, "HOME": tmp_path}, check=True)


def test_analytics_shows_what_costs_the_most_clicks_and_is_always_approved(dev, visit):
    rule = {"name": HOSTILE[:25], "if": {"gate_kind": "refund"}, "then": "ask"}
    denial = {"name": "never", "if": {"inputs.cents": 0}, "then": "deny"}
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"rules": [rule, denial]}})
    dev.agent.ask(gate_kind="refund", inputs={"cents": 0})
    for kind, decision in [("deploy", "approved"), ("deploy", "rejected"), *[("refund", "approved")] * 5]:
        dev.owner.decide(dev.agent.ask(gate_kind=kind), decision)
    page = visit("/lenser/demo/ag/analytics")
    expect(page.locator("#clicks-by-kind td")).to_have_text(["refund", "5", "always yes", "deploy", "2", "1 yes, 1 no"])
    expect(page.locator("#clicks-by-rule td")).to_have_text([HOSTILE[:25], "5", "always yes"])
    page.get_by_role("link", name="deploy").click()
    expect(page.locator("#rows a")).to_have_count(2)


def test_an_owner_revokes_a_standing_approval(dev, visit):
    dev.owner.post("~/standing-approvals", workflow_id=dev.owner.post("~/workflows", title="A")["id"], gate_kind="k")
    path = "/lenser/demo/ag/standing-approvals"
    expect(visit(path, dev.owner.invite("second")).locator("main button")).to_have_count(0)
    page = visit(path)
    page.get_by_role("button", name="Revoke").click()
    expect(page.locator(".list .pill")).to_have_text("revoked")


def test_a_full_queue_page_is_under_30_kb_and_its_assets_are_fetched_once(dev, visit):
    workflow = dev.owner.post("~/workflows", title="w" * 200)["id"]
    for _ in range(26):
        dev.agent.ask("a" * 4000, gate_kind="k" * 200, inputs={"i": "x" * 9000}, workflow_id=workflow)
    page = visit()
    assets = page.locator("link, script").evaluate_all("all => all.map(one => one.href || one.src)")
    assert len(assets) == 3 and all(url.startswith(dev.url) for url in assets)
    assert len(page.request.get(page.url).body()) < 30_000
    assets = [page.request.get(url) for url in assets]
    assert sum(len(asset.body()) for asset in assets) < 45_000
    assert all("max-age" in asset.headers["cache-control"] for asset in assets)


def test_a_request_says_when_its_agent_has_stopped_waiting(dev, visit):
    ids = {name: dev.agent.ask(name, detached=name == "detached") for name in ("gone", "detached", "waiting", "new")}
    for name in "gone", "detached":
        gave_up = "update agents.team_runs set last_waited_at = now() - interval '5 minutes' where id = %s"
        sql(dev.ready["database_url"], gave_up, ids[name])
    dev.agent.read(ids["waiting"])
    page = visit()
    expect(page.locator("#rows li", has_text="nobody is listening").locator("a")).to_have_text(["gone"])
    told = {"gone": "last here 5m ago", "detached": "an engine", "waiting": "waiting now", "new": "not waiting yet"}
    for name, words in told.items():
        page.get_by_role("link", name=name, exact=True).click()
        expect(page.locator(".agent")).to_contain_text(words)


def test_the_token_is_who_asks_and_the_agents_name_is_its_own_word(dev, visit):
    page = visit(dev.agent.ask(requester_agent_id="the boss"))
    expect(page.locator(".agent b")).to_have_text("agent")
    expect(page.locator(".agent")).to_contain_text("calls itself the boss")
    expect(page.locator("#rows")).not_to_contain_text("the boss")


@pytest.mark.parametrize("device", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_for_me_offers_to_look_further_when_it_ran_out_of_time(dev, visit, device):
    dev.agent.ask("Refund order A-1041")
    dev.owner.invite("second")
    dev.owner.call("PUT", "~/policy", {"approval_policy": {"quorum": 2}})
    dev.agent.ask("Pay the invoice")
    slow_no_to_the_newer = """create or replace function agents.would_help(p_proposal agents.proposal, p_lenser_id uuid)
        returns boolean language sql as $$ select p_proposal.quorum = 1 from pg_sleep((p_proposal.quorum - 1) * 2) $$"""
    sql(dev.ready["database_url"], slow_no_to_the_newer)
    page = visit("/lenser/demo/ag/approvals?awaiting_me=true", **device)
    expect(page.get_by_role("heading", name="Nothing for you so far")).to_be_visible()
    look(page, "look-further")
    page.get_by_role("link", name="Look further").click()
    expect(page.locator("#rows a")).to_have_text(["Refund order A-1041"])

import pytest
from playwright.sync_api import expect

from rig.api import over_http

QUEUE = "/lenser/demo/ag/approvals"


def test_a_link_survives_previews_signs_in_once_and_leads_to_its_request(dev, visit):
    asked = dev.agent.ask("Wanted")
    link = dev.lf.json("open", asked[:8])["inbox_url"]
    for method in "GET", "HEAD":
        preview = over_http(dev.url).request(method, link)
        assert preview.status_code == 200 and "set-cookie" not in preview.headers
    first, second = [visit(link.removeprefix(dev.url), None) for _ in range(2)]
    first.get_by_role("button", name="Sign in").click()
    expect(first.get_by_role("heading", level=1)).to_have_text("Wanted")
    second.get_by_role("button", name="Sign in").click()
    expect(second.get_by_role("alert")).to_contain_text("used")


@pytest.mark.smoke
def test_the_link_that_lf_dev_prints_opens_the_queue(dev, visit):
    page = visit(dev.ready["inbox_url"].removeprefix(dev.url), None)
    page.get_by_role("button", name="Sign in").click()
    expect(page).to_have_url(dev.url + QUEUE)


def test_an_invitation_link_makes_a_person_and_shows_their_token_once(dev, visit):
    page = visit(f"/join?code={dev.owner.post('~/invitations', role='co_owner')['code']}", None)
    for typed, problem, suggested in ("dev", "taken", "dev2"), ("Zweite Prüferin", "ASCII", "zweite.pruferin"):
        page.get_by_label("handle").fill(typed)
        page.get_by_role("button", name="Join").click()
        expect(page.get_by_role("alert")).to_contain_text(problem)
        expect(page.get_by_label("handle")).to_have_value(suggested)
    page.get_by_role("button", name="Join").click()
    assert dev.lf.given(LF_TOKEN=page.locator("pre").inner_text()).json("whoami")["name"] == "zweite.pruferin"
    page.get_by_role("link", name="Go to the queue").click()
    expect(page.locator("header")).to_contain_text("zweite.pruferin")


@pytest.mark.parametrize("end", ["sign out", "revoke the token"])
def test_a_cookie_is_out_of_scripts_reach_and_can_be_ended(dev, visit, end):
    page = visit()
    [cookie] = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Lax")
    if end == "sign out":
        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url("**/sign-in")
    else:
        dev.lf.run("token", "revoke", dev.owner.get("/v1/me")["token_id"])
    stolen = over_http(dev.url).get(QUEUE, headers={"cookie": f"lf_session={cookie['value']}"})
    assert stolen.headers["location"].startswith("/sign-in")


def test_only_our_own_form_can_decide(dev, visit):
    page = visit(asked := dev.agent.ask())
    form = {"decision": "approved", "form_key": page.locator("#decide [name=form_key]").input_value()}
    session = {"cookie": f"lf_session={page.context.cookies()[0]['value']}"}
    http = over_http(dev.url)
    for headers, fields in [
        ({"origin": "https://evil.example"}, form),
        ({"origin": "null"}, form),
        ({"sec-fetch-site": "same-site"}, form),
        ({}, {"decision": "approved"}),
    ]:
        assert http.post(page.url, headers=session | headers, data=fields).status_code == 403
    assert (
        http.post(f"/v1/approvals/{asked}/decision", headers=session, json={"decision": "approved"}).status_code == 401
    )
    shown = http.get(page.url, headers=session, params=form)
    assert dev.owner.read(asked)["approval_status"] == "pending"
    policy = shown.headers["content-security-policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert http.post(page.url, headers=session, data=form).status_code == 303


def test_signing_in_leads_only_to_our_own_pages_and_only_for_a_person(dev):
    http = over_http(dev.url)
    for target in (
        "https://evil.example",
        "//evil.example",
        "/\\evil.example",
        "/lenser/..//evil.example",
        "/lenser/\r\na",
    ):
        assert http.post("/sign-in", data={"token": dev.owner.token, "next": target}).headers["location"] == "/"
    assert http.post("/sign-in", data={"token": dev.agent.token}).status_code == 403

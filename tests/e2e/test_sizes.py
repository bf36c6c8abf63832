"""No answer outgrows Lambda's 6 MB, whatever an agent sends. Each is measured as it leaves the function."""

import json
import re

import pytest

from rig.api import Caller
from rig.gateway import through_gateway

LIMIT = 6_000_000
# The heaviest in JSON, and in HTML for each byte that is stored.
CONTROL, MARKED = "\x01", "\x7f'"
QUEUE = "/lenser/acme/ag/approvals"


@pytest.fixture
def callers(stack):
    def invoke(event):
        answer = stack.api.invoke(event)
        assert len(json.dumps(answer, ensure_ascii=False).encode()) < LIMIT and answer["statusCode"] < 500
        return answer

    return Caller.pair(through_gateway(invoke), stack.database.workspace)


@pytest.fixture
def browser(callers):
    http = callers[0].http
    http.post("/sign-in", data={"token": callers[0].token})
    form_key = re.search(r'name="form_key" value="(\w+)"', http.get(QUEUE).text)[1]

    def open_page(path, **form):
        return http.post(QUEUE + path, data={"form_key": form_key, **form}) if form else http.get(QUEUE + path)

    return open_page


def heavy(text):
    limits = {"requested_action": 4000, "action_target": 2000, "requested_permission": 1000, "requester_agent_id": 200}
    return {field: (text * limit)[:limit] for field, limit in limits.items()}


def follow(owner, path):
    page = owner.get(path)
    while True:
        yield from page["items"]
        if not page["next_cursor"]:
            return
        page = owner.get(f"{path}&cursor={page['next_cursor']}")


def test_lists_of_the_heaviest_requests_come_in_pages_that_fit(callers):
    owner, agent = callers
    asked = [agent.post("/v1/approvals", **heavy(CONTROL))["id"] for _ in range(70)]
    owner.post("/v1/decisions", ids=asked, decision="rejected", reason=CONTROL * 4000)
    assert [approval["id"] for approval in follow(owner, "/v1/approvals?status=all&limit=200")] == asked[::-1]
    assert len(list(follow(owner, "~/events?limit=200"))) == 140
    repeats = owner.get(f"/v1/approvals/{asked[-1]}/repeats")
    assert repeats["items"] and repeats["next_cursor"] is None


def test_numbers_count_as_they_are_written_out(callers):
    owner, _ = callers
    for _ in range(30):
        assignment = owner.post("~/assignments", workflow_id=owner.post("~/workflows", title="x")["id"])["id"]
        body = f'{{"workflow_assignment_id": "{assignment}", "inputs_template": {{"a": [{"1e4000," * 60}0]}}}}'
        headers = {"authorization": f"Bearer {owner.token}"}
        owner.http.post(f"/v1/workspaces/{owner.workspace}/schedules", content=body, headers=headers).raise_for_status()
    assert len(list(follow(owner, "~/schedules?limit=200"))) == 30
    assert len(list(follow(owner, "~/action-logs?limit=200"))) == 91


def test_a_bulk_review_that_is_too_heavy_goes_on_on_another_page(callers, browser):
    _, agent = callers
    asked = [agent.post("/v1/approvals", **heavy(MARKED), inputs={"a": MARKED * 2000})["id"] for _ in range(100)]
    path, offered = "/review?" + "&".join(f"id={approval}" for approval in asked), []
    while path:
        page = browser(path).text
        offered.append(re.findall(r'name="id" value="(.*?)"', page))
        assert f"Approve {len(offered[-1])}<" in page
        rest = re.search(r'(/review\?.*?)">Review the other', page)
        path = rest and rest[1].replace("&amp;", "&")
    assert len(offered) > 1 and [approval for page in offered for approval in page] == asked
    for approval in asked:
        agent.post(f"/v1/approvals/{approval}/withdraw", reason=("\U000e0041'" * 2000))
    assert browser("/review", id=asked, decision="approved").text.count("not changed") == 100
    assert browser("?status=all").status_code == 200


LARGE = MARKED * 130_000


@pytest.mark.parametrize(
    "inputs",
    [
        {"a": LARGE},
        {"k" * 200_000: {f"f{n}": 0 for n in range(100)}},
        {"k" * 100_000: {f"{n}": 0 for n in range(9000)}},
    ],
    ids=["marked", "long names", "many long names"],
)
def test_a_request_with_the_heaviest_inputs_can_be_read_and_edited(stack, callers, browser, inputs):
    owner, agent = callers
    asked = agent.ask(inputs=inputs)
    assert "Approve" in browser(f"/{asked}").text and "Review changes" in browser(f"/{asked}/edit").text
    [(name, value)] = inputs.items()
    edit = LARGE[::-1] if name == "a" else dict.fromkeys(value, 1)
    typed = json.dumps(edit if name == "a" else {name: edit})
    assert "too long to check here" in browser(f"/{asked}/edit", value0=typed, added="").text
    owner.modify(asked, **{name: edit})
    assert "too long to show here" in browser(f"/{asked}").text
    assert stack.api.peak_megabytes() < 128


def test_typed_json_that_could_never_be_stored_is_refused_before_it_fills_the_memory(stack, callers, browser):
    asked, chain = callers[1].ask(), '{"":' * 60 + "0" + "}" * 60
    added = '{"a": [' + ",".join([chain] * 2400) + "]}"
    assert "256 KiB" in browser(f"/{asked}/edit", added=added).text
    assert "256 KiB" in browser(f"/{asked}", decision="modified", modifications=added).text
    assert stack.api.peak_megabytes() < 100


def test_votes_have_a_limit_and_no_edit_can_be_backed_unseen(callers, browser):
    owner, agent = callers
    voters = [owner.invite(f"voter{number}") for number in range(7)]
    owner.call("PUT", "~/policy", {"approval_policy": {"quorum": 6}})
    asked = agent.ask(inputs={"a": '"' * 130_000})
    edits = [{"decision": "modified", "modifications": {"inputs": {"a": '"' * (130_000 - n)}}} for n in range(1, 8)]
    sent = [
        voter.send("POST", f"/v1/approvals/{asked}/decision", edit) for voter, edit in zip(voters, edits, strict=True)
    ]
    assert [answer.status_code for answer in sent] == [200] * 6 + [413] and "3 MiB" in sent[6].text
    page = browser(f"/{asked}").text
    assert (
        0
        < page.count("Back this edit")
        == page.count('class="lines pair"')
        == 6 - page.count("too long to show here")
        < 6
    )
    assert len(owner.read(asked)["votes"]) == 6


def test_an_answer_that_is_too_large_all_the_same_says_so(stack):
    asked = stack.agent.ask()
    swell = "update agents.team_runs set metadata = metadata || jsonb_build_object('a', repeat('\"', 1600000))"
    stack.database.sql(swell)
    assert "6 MB" in stack.owner.send("GET", f"/v1/approvals/{asked}").json()["detail"]

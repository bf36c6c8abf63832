"""Inputs read as what they are, and no view loses or hides anything."""

import json
import random
import re

import pytest
from playwright.sync_api import expect

from .acts import HOSTILE, LAPTOP, PHONE, expect_only_text


@pytest.fixture
def show(dev, visit):
    def show(inputs, **device):
        return visit(dev.agent.ask(inputs=inputs), **device).locator("#inputs")

    return show


def quotes(place):
    return place.evaluate_all("all => all.map(one => getComputedStyle(one, ':before').content != 'none')")


def test_fields_stand_in_the_agents_order_in_every_view(dev, visit):
    page = visit(dev.agent.ask(inputs={"to": "a", "subject": "b", "headers": {"zz": 1, "y": 2}, "body": "c"}))
    expect(page.locator("#inputs dt")).to_have_text(["to", "subject", "headers", "zz", "y", "body"])
    page.get_by_role("link", name="JSON").click()
    assert list(json.loads(page.locator(".json").inner_text())) == ["to", "subject", "headers", "body"]
    page.get_by_role("link", name="Edit").click()
    expect(page.locator("label bdi")).to_have_text(["to", "subject", "headers.zz", "headers.y", "body"])


def test_a_string_is_told_from_all_else_in_a_field_a_list_and_a_table(show):
    rows = [{"n": "5", "m": ""}, {"n": 5, "m": None}, {"n": "null"}]
    inputs = show({"a": "5", "b": 5, "list": ["5", 5], "rows": rows})
    assert quotes(inputs.locator(".string, .literal")) == [True, False, True, False, True, True, False, False, True]
    expect(inputs.locator("td")).to_have_text(["5", "", "5", "null", "null", "no field"])


def test_text_with_lines_keeps_its_white_space_and_shows_how_it_ends(show):
    inputs = show({"code": "if a:\n\tb  =  1 \n", "sql": "select  1", "note": "x\ny"})
    assert inputs.locator(".part > div").all_inner_texts() == ["if a:", "\tb  =  1 ", "select  1", "x", "y"]
    assert "mono" in inputs.locator(".lines").first.evaluate("block => getComputedStyle(block).fontFamily")
    expect(inputs.locator(".ends")).to_have_text("b = 1")
    expect(inputs.locator("u")).to_have_count(1)


@pytest.mark.parametrize(
    "inputs",
    [
        {"new_string": "keep\nretry 30 times\n", "old_string": "keep\nretry 3 times\n"},
        {"edits": [{"oldText": "keep\nretry 3 times", "newText": "keep\nretry 30 times"}]},
        {"anything": "--- a\n+++ b\n@@ -1,2 +1,2 @@\n keep\n-retry 3 times\n+retry 30 times\n"},
    ],
    ids=["pair", "list of pairs", "unified"],
)
def test_a_change_is_a_diff_with_its_words_marked(show, inputs):
    lines = show(inputs).locator(".lines")
    expect(lines.locator(".part > :is(div, del, ins)")).to_contain_text(["keep", "retry 3 times", "retry 30 times"])
    expect(lines.locator("del em")).to_have_text(["3"])
    expect(lines.locator("ins em")).to_have_text(["30"])


def test_what_is_run_or_written_whole_is_never_shown_as_a_diff(show):
    trick = "@@ -1 +1 @@\n-x; rm -rf data\n+x; echo hello\n"
    inputs = show({"command": trick, "shell_script": trick, "commands": [trick], "file_content": trick})
    expect(inputs.locator(".lines")).to_have_count(4)
    expect(inputs.locator("del")).to_have_count(0)


def test_code_is_drawn_from_left_to_right_whatever_its_letters(show):
    line = show({"code": "\u05d0 = 100 - 5"}).locator(".lines bdi")
    places = """line => [0, 4, 10].map(at => {
        const range = new Range();
        range.setStart(line.firstChild, at), range.setEnd(line.firstChild, at + 1);
        return range.getBoundingClientRect().x;
    })"""
    assert line.evaluate(places) == sorted(line.evaluate(places))


def test_names_that_differ_only_in_white_space_are_told_apart(show):
    inputs = show({"rows": [{"amount": 1, "amount ": 2}] * 2})
    expect(inputs.locator(".items dt")).to_have_text(["amount", '"amount "'] * 2)


def test_the_line_ends_of_windows_are_named_once_and_french_spaces_raise_no_warning(show):
    inputs = show({"all": "a\r\nb\r\n", "some": "a\r\nb\n", "price": "1\u202f200\u00a0€"})
    expect(inputs.locator("figcaption")).to_have_text([r"text, 2 lines, ended by \r\n", "text, 2 lines"])
    expect(inputs.locator("mark")).to_have_text([r"\r", "U+202F", "U+00A0"])
    expect(inputs.page.locator(".disguise")).to_have_count(0)


def test_an_agents_old_text_hides_no_line_of_its_new_one(show):
    same = "".join(f"line {n}\n" for n in range(200))
    inputs = show({"old": f"{same}a", "new": f"{same}b"})
    expect(inputs.locator(".part > div")).to_have_count(200)
    inputs.get_by_role("link", name="Skip 197 unchanged lines").click()
    expect(inputs.locator(".part > ins")).to_be_in_viewport()


def test_a_command_is_one_line_that_a_shell_would_read_the_same(show):
    inputs = show({"command": ["rm", "-rf", "my files", "", "$HOME", "it's"], "cc": ["a b", "c"]}, **LAPTOP)
    expect(inputs.locator(".command")).to_have_text("""rm -rf 'my files' '' '$HOME' "it's" """)
    for items in ".command > span", ".run > span":
        assert len({item.bounding_box()["y"] for item in inputs.locator(items).all()}) == 1


def test_fifty_payments_are_a_short_table_and_a_phone_loses_no_column(show):
    payments = [{"payee": f"Supplier {n}", "iban": f"DE{n:020}", "cents": n * 999, "memo": "rent"} for n in range(50)]
    inputs = show({"payments": payments}, **LAPTOP)
    expect(inputs.locator("p.aside")).to_have_text("list, 50 items")
    expect(inputs.locator("th")).to_have_text(["payee", "iban", "cents", "memo"])
    assert inputs.bounding_box()["height"] < 1500
    cells = show({"payments": payments}, **PHONE).locator("td")
    assert cells.evaluate_all("all => all.filter(one => one.getBoundingClientRect().right <= 390).length") == 200


def test_only_what_is_in_disguise_is_flagged(show):
    honest = show({"a": "❤️ 👩‍💻 🇩🇪", "b": "x\ty", "c": "می\u200cخواهم क्\u200dष", "d": "почта@пример.рф"})
    expect(honest.page.locator("mark, .disguise")).to_have_count(0)
    inputs = show(
        {"a": "a\u202eb\U000e0041", "b": "pay\u200dpal", "to": "x@p\u0430ypal.com", "long": "x" * 100_000 + "END"}
    )
    expect(inputs.locator("mark")).to_have_text(["U+202E", "U+E0041", "U+200D", "Cyrillic \u0430"])
    expect(inputs.page.locator(".disguise")).to_be_visible()
    expect(inputs).to_contain_text("xEND")


def test_times_are_in_the_readers_zone(show):
    inputs = show({"at": "2027-01-04T23:30:00Z"}, timezone_id="Asia/Tokyo", locale="en-GB")
    expect(inputs.locator("dd")).to_have_text(re.compile(r"2027-01-04T23:30:00Z 5 Jan 2027, 0?8:30 GMT\+9"))
    expect(inputs.page.locator("#timeline time").first).to_contain_text("GMT+9")


def test_hostile_text_stays_text_in_every_view(show):
    name = "'><img src=x onerror=alert(1)>"
    inputs = show(
        {
            "block": f"{HOSTILE}\n</figure>",
            f"old{HOSTILE}": f"{HOSTILE}\n",
            f"new{HOSTILE}": f"<b>{HOSTILE}\n",
            "patch": f"@@ -1 +1 @@ {HOSTILE}\n-{HOSTILE}\n+<i>{HOSTILE}\n",
            "command": [HOSTILE, "</code>"],
            "run": [HOSTILE, 1],
            "table": [{name: HOSTILE}, {name: "</table>"}],
            "items": [{HOSTILE: HOSTILE}, {HOSTILE: 2}],
        }
    )
    for view in ".text", ".pair", ".unified", ".command", ".run", ".grid", ".items":
        expect(inputs.locator(view).locator("mark").first).to_have_text("U+202E U+200B")
    expect_only_text(inputs.page)


def test_whatever_the_shape_every_key_and_value_is_on_the_page(dev, visit):
    chance, words = random.Random(16), []

    def word():
        words.append(f"w{len(words)}w")
        return words[-1]

    def value(depth):
        keys = ["old", "new", "oldText", "newText", "before", "after", "command", "sql", "search", "find", "replace"]
        match chance.randrange(7 if depth else 4):
            case 0 | 1:
                return word()
            case 2:
                return "".join(chance.choice(["@@ -1 +1 @@ ", "-", "+", " ", ""]) + word() + "\n" for _ in range(3))
            case 3:
                return [f"-{word()}" if place else word() for place in range(chance.randrange(4))]
            case 4:
                return [{key: word() for key in chance.sample("abcd", 3)} for _ in range(3)]
            case 5:
                return [value(depth - 1) for _ in range(3)]
        return {key: value(depth - 1) for key in [*chance.sample(keys, 7), word()]}

    page = visit(dev.agent.ask(inputs={word(): value(3) for _ in range(60)}))
    shown = page.locator("#inputs").text_content()
    assert all(page.locator(view).count() for view in (".pair", ".unified", ".command", ".grid", ".items"))
    assert len(words) > 500 and [word for word in words if word not in shown] == []

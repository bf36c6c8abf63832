"""What a gated function is called with. Each call goes through the real server, and so through jsonb."""

import copy
import dataclasses
import enum
import functools
import math
import random
import threading
import uuid
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from types import MappingProxyType
from typing import Annotated, Any, Literal, NamedTuple, NotRequired, TypedDict
from zoneinfo import ZoneInfo

import pytest
from pydantic import (
    AfterValidator,
    AnyUrl,
    BaseModel,
    Field,
    PlainSerializer,
    PrivateAttr,
    RootModel,
    SecretStr,
    field_validator,
)

import lf_gate
from lf_gate import gated
from rig.lf import Dev
from rig.processes import eventually


class Colour(enum.Enum):
    RED = "red"


class Level(enum.IntEnum):
    HIGH = 3


class Point(NamedTuple):
    y: float
    x: float


class Query(TypedDict):
    order: dict[str, int]
    way: Literal["up", "down"]
    since: NotRequired[date]


@dataclasses.dataclass(frozen=True)
class Line:
    sku: str
    extras: dict[str, Any]


class Mail(BaseModel):
    to: str = Field(alias="To")
    headers: dict[str, Any] = {}
    copies: int = 1
    _host: str = PrivateAttr()
    _transport: Any = PrivateAttr(None)

    def model_post_init(self, _):
        self._host = self.to.partition("@")[2]


class Urgent(Mail):
    page: bool = True


class Shouted(BaseModel):
    text: str

    @field_validator("text")
    @classmethod
    def shout(cls, text):
        return text + "!"


class Weights(RootModel[dict[str, Any]]):
    pass


class Delete(BaseModel):
    path: str


class Archive(BaseModel):
    path: str


class Cents(BaseModel):
    amount: Annotated[int, AfterValidator(lambda amount: amount * 100)]


class Loose(BaseModel, extra="allow"):
    name: str = Field(serialization_alias="Name")
    inner: Mail | None = None
    on: Annotated[date, PlainSerializer(lambda day: day.year)] = date(2030, 1, 2)


@dataclasses.dataclass
class Row:
    id: int
    scale: dataclasses.InitVar[int] = 1

    def __post_init__(self, scale):
        self.factor, self.twice = scale, self.id * 2

    def __eq__(self, other):
        return self.id == other.id


@dataclasses.dataclass(eq=False)
class Wipe(Row):
    wipe: bool = True


class Masked(BaseModel):
    password: Annotated[str, PlainSerializer(lambda _: "***")]


class Login(BaseModel):
    password: str = Field(exclude=True)


SCALARS = [
    (int, [0, -1, 2**70, True, Level.HIGH]),
    (float, [1, 1.0, -0.0, 0.1, 1e-7, 1e16, 1.5e300, 5e-324, math.inf, math.nan]),
    (str, ["", "1", "é\n😀", "\\u0000", None]),
    (bool, [True, False]),
    (bytes, [b"text", b"\xff\x00", b"base64:", bytearray(b"\x00")]),
    (Decimal, [Decimal("9.10"), Decimal("1E+3"), 2]),
    (date, [date(2030, 1, 2)]),
    (
        datetime,
        [datetime(2030, 1, 2, tzinfo=UTC), datetime(2030, 10, 27, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Oslo"))],
    ),
    (time, [time(1, 2, 3, 4)]),
    (timedelta, [timedelta(days=-1, microseconds=1)]),
    (uuid.UUID, [uuid.UUID(int=7)]),
    (Path, [Path("a/b"), "a//b"]),
    (AnyUrl, [AnyUrl("https://example.com/a")]),
    (Colour, [Colour.RED]),
    (Literal["a", 1], ["a", 1]),
    (Annotated[int, Field(gt=0)], [5]),
    (Point, [Point(2, 1.0)]),
    (Shouted, [Shouted(text="a")]),
    (set[str], [{"b", "a"}, frozenset("c")]),
    (dict[int, str], [{10: "a", 9: "b"}]),
    (Mapping[str, int], [Counter("zzy"), MappingProxyType({"zz": 1, "a": 2})]),
]


def typed(chance, depth):
    """An annotation, and a function that makes values for it."""
    if depth == 0:
        annotation, values = chance.choice(SCALARS)
        return annotation, lambda: chance.choice(values)
    inner, make = typed(chance, depth - 1)

    def some():
        return [make() for _ in range(chance.randrange(4))]

    def named():
        return {name: make() for name in chance.sample(["priority", "id", "zz", "a", "é"], chance.randrange(1, 5))}

    return chance.choice(
        [
            (Any, make),
            (inner | None, lambda: chance.choice([make(), None])),
            (list[inner], some),
            (tuple[inner, ...], lambda: tuple(some())),
            (Sequence[inner], lambda: chance.choice([list, tuple, deque])(some())),
            (Iterable[inner], some),
            (dict[str, inner], named),
            (Mapping[str, inner], lambda: chance.choice([OrderedDict, functools.partial(defaultdict, list)])(named())),
            (Line, lambda: Line("A-1", named())),
            (Mail, lambda: chance.choice([Mail, Urgent])(To="a@example.com", headers=named())),
            (Weights, lambda: Weights(named())),
            (Query, lambda: {"way": "up", "order": {"priority": -1, "id": 1}}),
        ]
    )


def exactly(value):
    """Tells apart all that `==` does not. A set's order is left out."""
    if isinstance(value, BaseModel):
        parts = exactly(value.__dict__), sorted(value.model_fields_set), value.__pydantic_private__
    elif dataclasses.is_dataclass(value):
        parts = exactly(vars(value))
    elif isinstance(value, Mapping):
        parts = [*map(exactly, value.items()), getattr(value, "default_factory", None)]
    elif isinstance(value, list | tuple | deque):
        parts = [*map(exactly, value)]
    else:
        parts = sorted(map(repr, value)) if isinstance(value, set | frozenset) else repr(value)
    return type(value), parts


@pytest.fixture(scope="module")
def dev(postgres, tmp_path_factory):
    with Dev(tmp_path_factory.mktemp("dev"), "--empty", "--database-url", postgres.empty_database()) as dev:
        yield dev


@pytest.fixture
def decided(keep, dev, monkeypatch):
    """Calls a function through the gate. `edit` takes the inputs that a person sees, and returns their patch."""
    monkeypatch.setenv("LF_URL", dev.url)
    monkeypatch.setenv("LF_AGENT_TOKEN", dev.agent.token)
    monkeypatch.setattr("lf_gate._protocol.backoff", lambda: iter(lambda: 0.01, None))
    pool = keep(ThreadPoolExecutor())

    def decided(function, *args, edit=lambda _: None, **kwargs):
        result = pool.submit(gated(timeout=60)(function), *args, **kwargs)
        found = eventually(lambda: result.done() or dev.owner.items("/v1/approvals"))
        if found is not True:
            patch = edit(dev.owner.read(found[0]["id"])["inputs"])
            dev.owner.modify(found[0]["id"], **patch) if patch else dev.owner.decide(found[0]["id"])
        return result.result()

    return decided


def taking(annotation):
    def take(it):
        return it

    take.__annotations__ = {"it": annotation}
    return take


@pytest.mark.parametrize("seed", range(4))
def test_what_nobody_edited_arrives_as_it_was_asked(decided, seed):
    chance = random.Random(seed)
    for _ in range(25):
        annotation, make = typed(chance, chance.randrange(4))
        value = make()
        assert decided(taking(annotation), value) is value, annotation

        # Beside a part that the caller changes during the wait, and beside one that a person edits.
        take, whole = taking(tuple[list[int], annotation]), ([1], value)
        assert exactly(decided(take, whole, edit=lambda _, whole=whole: whole[0].append(2))) == exactly(([1], value))
        edited = decided(take, ([1], value), edit=lambda inputs: {"it": [[3], inputs["it"][1]]})
        assert exactly(edited) == exactly(([3], value)), annotation


def test_every_scalar_is_taken_with_and_without_its_annotation(decided):
    for annotation, values in SCALARS:
        for given in list[annotation], Any:
            assert decided(taking(given), values) is values, annotation


def mail(kind=Mail, **fields):
    made = kind(**{"To": "a@example.com", "headers": {"zz": (1,), "a": Colour.RED}} | fields)
    made._transport = "smtp"
    return made


ORDER, DAY = {"priority": -1, "id": 1}, date(2030, 1, 2)


@pytest.mark.parametrize(
    ("annotation", "value", "patch", "expected"),
    [
        (dict[str, int], ORDER | {"x": 0}, {"x": None, "id": -1, "a": 5}, {"priority": -1, "id": -1, "a": 5}),
        (dict[int, str], {10: "a", 9: "b"}, {"9": "c", "1": "d"}, {10: "a", 9: "c", 1: "d"}),
        (Mapping[str, Any], defaultdict(list, zz=(DAY,), a=1), {"a": True}, defaultdict(list, zz=(DAY,), a=True)),
        (Any, {"when": DAY, "at": Point(2, 1)}, {"when": "2031-01-01"}, {"when": date(2031, 1, 1), "at": Point(2, 1)}),
        (Any, {"n": 1}, {"n": 1.0}, {"n": 1.0}),
        (Any, [DAY, ORDER, (1,)], [[1], "new", {"id": 1, "priority": -1}], [(1,), "new", ORDER]),
        (list[dict], [{"a": 0}, ORDER], [{"id": 2, "priority": -1}], [{"priority": -1, "id": 2}]),
        (Sequence[int], deque([1, 2]), [1, 2, 3], deque([1, 2, 3])),
        (Iterable[int], (1, 2), [2], (2,)),
        (Any, frozenset([DAY, 1]), ["2030-01-02", 2], frozenset([DAY, 2])),
        (Point, Point(2, 1), [2.0, 5.5], Point(2, 5.5)),
        (dict[str, bytes], {"zz": b"\xff", "a": b"\xfe"}, {"a": "base64:AA=="}, {"zz": b"\xff", "a": b"\0"}),
        (
            list[Query],
            [{"way": "up", "order": ORDER}],
            [{"way": "up", "order": ORDER, "since": "2030-01-02"}],
            [{"way": "up", "order": ORDER, "since": DAY}],
        ),
        (Line, Line("A", ORDER | {"on": DAY}), {"sku": "B"}, Line("B", ORDER | {"on": DAY})),
        (Mail, mail(), {"To": "b@example.org"}, mail(To="b@example.org")),
        (Mail, mail(Urgent), {"page": False}, mail(Urgent, page=False)),
        (Any, [mail()], [{"To": "a@example.com", "headers": {"zz": [1], "a": "red"}, "copies": 2}], [mail(copies=2)]),
        (Mail, {"copies": 1, "To": "a@example.com"}, {"copies": 2}, {"copies": 2, "To": "a@example.com"}),
        (Delete | Archive, Archive(path="a"), {"path": "b"}, Archive(path="b")),
        (Loose, Loose(name="a", inner=mail(Urgent), x=DAY), {"Name": "b"}, Loose(name="b", inner=mail(Urgent), x=DAY)),
        (Row, Row(1, 7), {"id": 2}, Row(2, 7)),
        (AnyUrl, AnyUrl("https://example.com/a"), "https://example.org", AnyUrl("https://example.org/")),
        (set[int], {1}, [10, 9, 1], {1, 9, 10}),
        (Weights, Weights({"zz": DAY, "a": 1}), {"a": 2}, Weights({"zz": DAY, "a": 2})),
    ],
)
def test_an_edit_changes_only_what_it_touches(decided, annotation, value, patch, expected):
    asked = copy.deepcopy(value)
    assert exactly(decided(taking(annotation), value, edit=lambda _: {"it": patch})) == exactly(expected)
    assert exactly(value) == exactly(asked)


@pytest.mark.parametrize(
    ("annotation", "value", "patch"),
    [
        (Query, {"way": "up", "order": {}}, {"way": "sideways"}),
        (Mail, mail(Urgent), {"page": "no"}),
        (Mail, mail(Urgent), {"bcc": "x"}),
        (list[float], [math.inf, 1], ["Infinity", "many"]),
        (list[str], [None, "a"], [5, "a"]),
        (Cents, Cents(amount=5), {"amount": 400}),
        (Shouted, Shouted(text="a"), {"text": "b"}),
        (Mail, mail(copies=5), {"copies": None}),
        (Loose, Loose(name="a", x=1), {"Name": 5}),
        (list[bytes], [b"\xff"], ["base64:/w==", "base64:/w=="]),
        (
            Annotated[dict[str, int], AfterValidator(lambda it: it if it["n"] < 9 else int("x"))],
            {"n": 1, "m": "2"},
            {"n": 99},
        ),
        (Iterable[int], [1], ["1"]),
        (Sequence[int], deque([1], maxlen=1), [1, 2]),
        ("Unknown", 1, 2),
    ],
)
def test_an_edit_that_does_not_fit_runs_nothing(decided, annotation, value, patch):
    with pytest.raises(lf_gate.InvalidEdit):
        decided(taking(annotation), value, edit=lambda _: {"it": patch})


def test_the_person_sees_what_runs_and_not_what_the_annotation_would_make_of_it(decided):
    seen = []
    for annotation, value in (Mail, Urgent(To="a")), (int, "5"), (Query, {"way": "up", "order": {}, "drop": True}):
        decided(taking(annotation), value, edit=lambda inputs: seen.append(inputs["it"]))
    assert seen == [
        {"To": "a", "headers": {}, "copies": 1, "page": True},
        "5",
        {"way": "up", "order": {}, "drop": True},
    ]
    decided(taking(Row), Wipe(1), edit=seen.append)
    decided(taking(set[str]), set("hgfedcba"), edit=seen.append)
    assert seen[-2:] == [{"it": {"id": 1, "wipe": True}}, {"it": list("abcdefgh")}]
    for annotation, value in (
        (Login, Login(password="hush")),
        (Any, Masked(password="hush")),
        (SecretStr, SecretStr("hush")),
    ):
        with pytest.raises(TypeError, match="ignore"):
            decided(taking(annotation), value)


@pytest.mark.parametrize(
    "change",
    [
        lambda it: it["order"].update(priority=it["order"].pop("priority")),
        lambda it: it["order"].update(id=True),
        lambda it: it["data"].append(0),
        lambda it: setattr(it["mail"], "_host", "elsewhere"),
    ],
)
def test_no_change_during_the_wait_runs_even_one_that_is_equal_or_unseen(decided, change):
    value = {"order": dict(ORDER), "data": bytearray(b"a"), "mail": mail()}
    value["mail"]._transport = threading.Lock()
    asked = copy.deepcopy(exactly(value), {id(lock := value["mail"]._transport): lock})
    assert exactly(decided(taking(Any), value, edit=lambda _: change(value))) == asked


def test_a_thing_that_a_model_holds_is_neither_copied_nor_closed(decided):
    class Client:
        def __del__(self):
            closed.append(True)

    closed, value = [], mail()
    value._transport = Client()
    assert decided(taking(Mail), value, edit=lambda _: {"it": {"copies": 2}})._transport is value._transport
    assert closed == []


def test_a_view_of_something_that_changed_is_refused(decided):
    behind = {"a": 1}
    with pytest.raises(lf_gate.InvalidEdit, match="changed during the wait"):
        decided(taking(Any), MappingProxyType(behind), edit=lambda _: behind.update(b=2))


def test_an_iterator_is_shown_and_still_has_its_items(decided):
    seen = []
    assert list(decided(taking(Iterable[int]), iter([1, 2]), edit=seen.append)) == [1, 2] and seen == [{"it": [1, 2]}]


def test_a_call_keeps_its_shape_and_its_defaults(decided):
    unset = object()

    def inner(a, /, b, c=3, *, d=unset, **more): ...

    @functools.wraps(inner)
    def outer(*args, **kwargs):
        return args, list(kwargs.items())

    assert decided(outer, 1, zz=0, b=2, y=0) == ((1,), [("zz", 0), ("b", 2), ("y", 0)])
    edited = decided(outer, 1, zz=0, b=2, y=0, edit=lambda _: {"b": 5})
    assert edited == ((1,), [("b", 5), ("c", 3), ("d", unset), ("zz", 0), ("y", 0)])

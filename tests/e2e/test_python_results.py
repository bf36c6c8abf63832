"""A gated function whose result acts later is reported when that work has ended."""

import asyncio
import functools
import gc
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, nullcontext

import pytest

from lf_gate import Gate, gated
from rig.processes import eventually


@pytest.fixture(autouse=True)
def ungated(dev, monkeypatch):
    monkeypatch.setenv("LF_URL", dev.url)
    monkeypatch.setenv("LF_AGENT_TOKEN", dev.agent.token)
    dev.lf.run("policy", "set", '{"requiresApproval": false}')


def plain(function):
    return functools.wraps(function)(lambda: function())


def last(dev):
    run = dev.owner.items("/v1/approvals?status=all")[0]
    return run["status"], run["metadata"].get("error")


def forms(act, pool):
    """Functions that call `act` later, each with the way in which a caller gets its value."""

    async def coroutine():
        return act()

    async def another_coroutine():
        return coroutine()

    def generator():
        yield act()

    async def async_generator():
        yield act()

    def in_a_loop(use):
        async def main(tool):
            return await use(tool())

        return lambda tool: asyncio.run(main(tool))

    async def twice(result):
        return await (await result)

    async def collect(result):
        return [item async for item in result][0]  # noqa: RUF015

    async def enter_async(result):
        async with result as value:
            return value

    def enter(tool):
        with tool() as value:
            return value

    return {
        "coroutine": (plain(coroutine), lambda tool: asyncio.run(tool())),
        "coroutine, called in a loop": (plain(coroutine), in_a_loop(lambda result: result)),
        "coroutine of a coroutine": (another_coroutine, in_a_loop(twice)),
        "task": (lambda: asyncio.create_task(coroutine()), in_a_loop(lambda result: result)),
        "future": (lambda: pool.submit(act), lambda tool: tool().result()),
        "generator": (plain(generator), lambda tool: [*tool()].pop()),
        "async generator": (plain(async_generator), in_a_loop(collect)),
        "map": (lambda: map(lambda _: act(), [0]), lambda tool: [*tool()].pop()),  # noqa: C417
        "context manager": (contextmanager(generator), enter),
        "async context manager": (asynccontextmanager(async_generator), in_a_loop(enter_async)),
    }


@pytest.mark.parametrize("fails", [False, True])
def test_the_run_is_running_while_the_work_is_and_then_tells_how_it_ended(dev, keep, fails):
    def act():
        assert last(dev) == ("running", None)
        return 1 / (not fails)

    for name, (function, use) in forms(act, keep(ThreadPoolExecutor())).items():
        with pytest.raises(ZeroDivisionError) if fails else nullcontext():
            assert use(gated()(function)) == 1, name
        eventually(lambda: last(dev)[0] != "running")
        assert last(dev) == (("failed", "ZeroDivisionError") if fails else ("completed", None)), name


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
@pytest.mark.parametrize("form", ["coroutine", "generator", "context manager"])
def test_a_result_that_is_dropped_unused_is_a_failed_run(dev, form):
    gated()(forms(pytest.fail, None)[form][0])()
    gc.collect()
    eventually(lambda: last(dev) == ("failed", "its result was never used"))


def test_a_librarys_awaitable_keeps_its_other_uses(dev):
    class Request:
        url = "here"

        def __await__(self):
            return asyncio.sleep(0, self).__await__()

        async def __aenter__(self):
            return last(dev)

        async def __aexit__(self, *_): ...

    async def made():
        return Request()

    async def main():
        async with gated()(Request)() as during:
            assert during == ("running", None)
        assert last(dev) == ("completed", None) and gated()(Request)().url == "here"
        for tool in gated()(Request), gated()(made):
            assert (type(await tool()), last(dev)) == (Request, ("completed", None))

    asyncio.run(main())


def test_signals_are_watched_only_during_a_call_and_never_in_place_of_a_handler():
    handler = gated()(lambda: signal.getsignal(signal.SIGTERM))
    assert callable(handler()) and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    signal.signal(signal.SIGTERM, print)
    try:
        assert handler() is print is signal.getsignal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def kept(dev):
    run = dev.owner.read(dev.owner.items("/v1/approvals?status=all")[0]["id"])
    assert run["status"] == "completed"
    return run.get("result"), run["metadata"].get("result_is_cut", False)


def test_what_a_function_returns_is_kept_only_when_asked_for_and_cut_to_fit(dev):
    gated()(lambda: "secret")()
    assert kept(dev) == (None, False)
    cursor = iter([1, 2])
    for returned, result in [
        ({"rows": [1, b"\xff"]}, ({"rows": [1, "base64:/w=="]}, False)),
        ("a\0\ud800", ("a\ufffd\ufffd", False)),
        (["\0"], ('["\\u0000"]', False)),
        ("é" * 8191, ("é" * 8191, False)),
        ("é" * 8192, ("é" * 8191, True)),
        ([0] * 6000, ("[" + "0," * 5999 + "0]", False)),
        (cursor, (None, False)),
    ]:
        assert gated(record_result=True, ignore=["it"])(lambda it: it)(returned) is returned
        assert kept(dev) == result
    assert list(cursor) == [1, 2]

    async def later():
        return 7

    assert asyncio.run(gated(record_result=True)(later)()) == 7 and kept(dev) == (7, False)


def test_a_run_is_ended_all_the_same_on_a_server_that_takes_no_result(dev, proxy):
    refusal = 422, '{"status": 422, "code": "invalid_value", "detail": "result: unknown field"}'
    proxy.add("finish", refusal)
    gated(record_result=True, url=proxy.url)(lambda: 1)()
    assert kept(dev) == (None, False)

    proxy.add("finish", refusal)
    dev.agent.claim(asked := dev.agent.ask())
    said = dev.lf.given(LF_URL=proxy.url).start("approval", "finish", asked, "--result=1").communicate()[1]
    assert "was not kept" in said and kept(dev) == (None, False)

    dev.agent.claim(asked := dev.agent.ask())
    assert Gate().finish(asked, result={"id": 4}).result == {"id": 4}

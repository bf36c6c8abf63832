import shutil
import uuid

from rig.processes import BINARIES


def test_ten_times_each_limit_is_refused_under_a_cap_on_memory_and_processor_time(stack, need):
    capped = [need(shutil.which("prlimit"), "prlimit"), f"--data={64 << 20}", "--cpu=5", BINARIES / "api"]
    api = stack.function("api", *capped)
    owner, agent = stack.callers(api)
    decision, process = f"/v1/approvals/{agent.ask()}/decision", api.pids()
    deep = {}
    for _ in range(640):
        deep = {"a": deep}
    for caller, method, path, body, status, limit in [
        (agent, "POST", "/v1/approvals", {"requested_action": "x", "inputs": {"a": "x" * 2560 * 1024}}, 413, "256 KiB"),
        (agent, "POST", "/v1/approvals", {"requested_action": "x", "inputs": {"a": [1e300] * 9000}}, 413, "256 KiB"),
        (agent, "POST", "/v1/approvals", {"requested_action": "x", "inputs": deep}, 422, "64"),
        (agent, "POST", "/v1/approvals", {"requested_action": "x" * 40_000}, 422, "4000"),
        (owner, "POST", decision, {"decision": "rejected", "reason": "x" * 40_000}, 422, "4000"),
        (owner, "GET", "/v1/approvals?limit=2000", None, 422, "200"),
        (owner, "POST", "/v1/decisions", {"decision": "rejected", "ids": [str(uuid.uuid4())] * 1000}, 422, "100"),
    ]:
        refusal = caller.send(method, path, body)
        assert refusal.status_code == status and limit in refusal.json()["detail"]
    endpoint = {"kind": "webhook", "url": "http://127.0.0.1:1/"}
    assert [owner.send("POST", "~/endpoints", endpoint).status_code for _ in range(200)] == [201] * 20 + [422] * 180
    assert api.pids() == process

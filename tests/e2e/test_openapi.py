import subprocess
import sys
from pathlib import Path

from rig.lf import Dev, Lf
from rig.processes import environment


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(keep, postgres, receiver, tmp_path):
    options = "--empty", "--sweep-seconds=1", "--database-url", postgres.empty_database()
    dev = keep(Dev(tmp_path, *options, lf=Lf(HOLD_WAITS="false")))
    workflow = dev.owner.post("~/workflows", title="Daily")["id"]
    assignment = dev.owner.post("~/assignments", workflow_id=workflow)["id"]
    endpoint = dev.owner.post("~/endpoints", kind="webhook", url=receiver.url)["id"]
    ids = {
        "/v1/approvals/": dev.agent.ask(workflow_id=workflow, detached=True),
        "/workflows/": workflow,
        "/assignments/": assignment,
        "/schedules/": dev.owner.post("~/schedules", workflow_assignment_id=assignment)["id"],
        "/standing-approvals/": dev.owner.post("~/standing-approvals", workflow_id=workflow, gate_kind="k")["id"],
        "/invitations/": dev.owner.post("~/invitations", role="owner")["id"],
        "/groups/": dev.owner.post("~/groups", name="Ours", members=[dev.ready["owner_id"]])["id"],
        "/settings-tokens/": dev.owner.post("~/settings-tokens", name="ci")["id"],
        "/members/": dev.ready["owner_id"],
        # Left to itself, schemathesis would find its own token and revoke it.
        "/me/tokens/": dev.owner.invite("second").get("/v1/me")["token_id"],
        "/endpoints/": endpoint,
        "/deliveries/": dev.owner.post(f"~/endpoints/{endpoint}/test")["id"],
    }
    # An endpoint's URL is always the test's own receiver, so that nothing is sent to a generated host.
    (tmp_path / "hooks.py").write_text(
        "import schemathesis\n"
        "@schemathesis.hook\n"
        "def before_call(ctx, case, **_):\n"
        "    if isinstance(case.body, dict) and isinstance(case.body.get('url'), str):\n"
        f"        case.body['url'] = {receiver.url!r}\n"
    )
    config = f'hooks = "{tmp_path}/hooks.py"\n[parameters]\nai_lenser_id = "{dev.owner.workspace}"\n'
    for collection, known in ids.items():
        config += f'[[operations]]\ninclude-path-regex = "{collection}.id"\nparameters = {{ "path.id" = "{known}" }}\n'
    (tmp_path / "schemathesis.toml").write_text(config)

    document = dev.owner.get("/openapi.json")
    operations = [operation for methods in document["paths"].values() for operation in methods.values()]
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    for caller, is_agents in (dev.agent, True), (dev.owner, False):
        chosen = [one["operationId"] for one in operations if (one["description"] == "For an agent.") == is_agents]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{dev.url}/openapi.json", "--url", dev.url]
        command += [f"-HAuthorization: Bearer {caller.token}", f"--checks={checks}", "--seed=1", "--max-examples=15"]
        command += ["--suppress-health-check=too_slow"]
        command += ["--phases=examples,coverage,fuzzing", *(f"--include-operation-id={one}" for one in chosen)]
        run = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True, check=False)
        assert run.returncode == 0 and f"Tested: {len(chosen)}" in run.stdout, run.stdout + run.stderr
    assert len(dev.owner.items("~/workflows")) > 3, "the generated calls must get past authentication"

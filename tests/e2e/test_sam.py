"""The template, as SAM's own tools see it. Nothing here reaches AWS."""

import json
import re
import shutil
import subprocess
import uuid
from pathlib import Path
from string import Template
from types import SimpleNamespace

import pytest

from rig.api import Caller, over_http
from rig.aws import Moto, Queue
from rig.certificates import KEYS, Certificates
from rig.lf import Lf
from rig.postgres import Database, Postgres, installed_bin, sql
from rig.processes import ROOT, Port, Service
from rig.receiver import Receiver
from rig.sam import COMPILED, SAM, sam_environment

FUNCTIONS = ["ApiFunction", "ExpirySweepFunction", "WebhookDeliveryFunction"]
ENV = sam_environment()


def run(*command, **options):
    done = subprocess.run(
        command, check=False, **{"cwd": ROOT, "env": ENV, "capture_output": True, "text": True} | options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def resources():
    """Each resource's properties in the template."""
    program = "import json, samcli.yamlhelper as y; print(json.dumps(y.yaml_parse(open('template.yaml').read())))"
    template = json.loads(run(SAM.with_name("python"), "-c", program))
    return {name: resource["Properties"] for name, resource in template["Resources"].items()}


def test_the_template_is_valid():
    assert "is a valid SAM Template" in run(SAM, "validate", "--lint")


def test_the_queue_is_set_up_as_lambda_asks(resources):
    queue, worker = resources["Queue"], resources["WebhookDeliveryFunction"]
    assert queue["VisibilityTimeout"] >= 6 * worker["Timeout"] and queue["RedrivePolicy"]["maxReceiveCount"] >= 5
    assert resources["DeadLetterQueue"]["MessageRetentionPeriod"] > queue["MessageRetentionPeriod"]
    assert worker["Events"]["Wakeups"]["Properties"]["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
    lease = re.search(r"now\(\) \+ interval '(\d+) seconds'", next(ROOT.glob("migrations/**/05_lease.sql")).read_text())
    assert worker["Timeout"] < int(lease[1])


def test_no_secret_is_resolved_into_a_variable_and_no_role_has_a_wildcard_or_the_others_secret(resources):
    assert "resolve:" not in json.dumps(resources)
    api, sweep, worker = [json.dumps(resources[name.replace("Function", "Role")]) for name in FUNCTIONS]
    assert not re.search(r'"\*"|\w:\*', api + sweep + worker)
    assert "WorkerDatabase" not in api and "ApiDatabase" not in sweep + worker
    assert "ses:" in worker and "ses:" not in api + sweep


def test_waits_are_held_only_by_a_function_with_a_cap_of_its_own(resources):
    wait = resources["WaitFunction"]
    for function in "ApiFunction", "PeopleFunction":
        assert resources[function]["Environment"]["Variables"]["HOLD_WAITS"] == "false"
    assert wait["ReservedConcurrentExecutions"] == {"Ref": "WaitConcurrency"} and wait["Timeout"] > 25


def test_each_alarm_is_explained_in_the_manual(resources):
    alarms = [name for name in resources if name.endswith("Alarm")]
    manual = (ROOT / "docs/guides/operating.md").read_text()
    assert alarms and [name for name in alarms if name not in manual] == []


@pytest.mark.parametrize(
    ("trigger", "function", "expected"),
    [
        ("apigateway http-api-proxy", "api", {"statusCode": 404}),
        ("apigateway aws-proxy", "api", {"statusCode": 404}),
        ("apigateway http-api-proxy --method GET --path healthz", "api", {"statusCode": 200}),
        ("apigateway aws-proxy --method GET --path healthz", "api", {"statusCode": 200}),
        ("cloudwatch scheduled-event", "sweeper", {"expired": 0}),
        ("sqs receive-message", "worker", {"batchItemFailures": []}),
    ],
)
def test_what_generate_event_prints_gets_a_sane_answer(stack, trigger, function, expected):
    event = json.loads(run(SAM, "local", "generate-event", *trigger.split()))
    assert expected.items() <= getattr(stack, function).invoke(event).items()


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """The folder of a `sam build` from clean."""
    folder = tmp_path_factory.mktemp("sam")
    shutil.rmtree(COMPILED, ignore_errors=True)
    run(SAM, "build", "--build-dir", folder, env=sam_environment(CARGO_TARGET_DIR=str(COMPILED)))
    yield folder
    shutil.rmtree(folder)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_sam_build_makes_three_binaries_for_amazon_linux_and_compiles_what_they_share_once(build):
    binaries = [build / function / "bootstrap" for function in FUNCTIONS]
    assert len({binary.read_bytes() for binary in binaries}) == 3
    for function in "PeopleFunction", "WaitFunction":
        assert (build / function / "bootstrap").read_bytes() == binaries[0].read_bytes()
    for binary in binaries:
        needs = run("readelf", "--dynamic", "--version-info", binary)
        assert not re.search("libssl|libcrypto", needs)
        assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", needs))) <= 34
    for crate in "aws_sdk_sqs", "tokio_postgres", "openssl_sys":
        assert len(list(COMPILED.glob(f"*/release/deps/lib{crate}-*.rlib"))) == 1, crate


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
@pytest.mark.parametrize("key", KEYS)
def test_the_trimmed_openssl_of_that_build_verifies_a_database(build, keep, need, stack, tmp_path, key, version):
    postgres, certificates = keep(Postgres(need(installed_bin(), "a Postgres with TLS"))), Certificates(tmp_path, key)
    postgres.configure(f"ssl_max_protocol_version='{version}'")
    postgres.serve_tls(certificates.certificate, certificates.key)
    url = Database(postgres).api_url.replace("disable", "verify-full&channel_binding=require")
    for ca_file, status in (certificates.other, 503), (certificates.bundle, 200):
        api = stack.function("api", build / "ApiFunction/bootstrap", DATABASE_URL=url, DATABASE_CA_FILE=str(ca_file))
        assert stack.callers(api)[0].send("GET", "/healthz").status_code == status
    ours = "select version from pg_stat_ssl join pg_stat_activity using (pid) where application_name = 'lf' and ssl"
    assert sql(postgres.url(), ours) == [version]


@pytest.fixture(scope="module")
def image(need, tmp_path_factory):
    """A stand-in for SAM's base image, made of this machine's shell and C library, so that no pull is needed."""
    need(shutil.which("docker") and subprocess.getstatusoutput("docker info")[0] == 0, "Docker")
    root, name = tmp_path_factory.mktemp("image"), f"lf-test-{uuid.uuid4().hex}"
    programs = ["/bin/sh", "/bin/mv", "/bin/chmod"]
    libraries = set(re.findall(r"(/\S+) \(0x", run("ldd", *programs)))
    libc = next(Path(library).parent for library in libraries if "libc.so" in library)
    split_out = [str(libc / library) for library in ("libm.so.6", "libpthread.so.0", "libdl.so.2")]
    for file in {*programs, *libraries, *split_out}:
        (root / file[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, root / file[1:])
    run("docker", "import", shutil.make_archive(str(root), "tar", root), f"{name}:base")
    yield f"{name}:base"
    run("docker", "rmi", "--force", *run("docker", "images", "--format={{.Repository}}:{{.Tag}}", name).split())


@pytest.fixture
def local(keep, build, image, tmp_path):
    """Postgres, moto and a receiver on a Docker network of the test's own, and the flags that reach them."""
    network = run("docker", "network", "create", f"lf-test-{uuid.uuid4().hex}").strip()
    host = run("docker", "network", "inspect", "--format={{(index .IPAM.Config 0).Gateway}}", network).strip()
    with Postgres(host=host) as postgres, Moto(tmp_path, host) as moto, Receiver(host=host) as receiver:
        database, queue = Database(postgres), Queue(moto)
        database.lf.run("admin", "set", "webhook-url", receiver.url)
        variables = json.loads((ROOT / "events/env.json").read_text())
        variables["Parameters"] |= {"DATABASE_URL": database.worker_url, "QUEUE_URL": queue.url}
        variables["Parameters"] |= {"AWS_ENDPOINT_URL": moto.url}
        for function in "ApiFunction", "PeopleFunction", "WaitFunction":
            variables[function] = {"DATABASE_URL": database.api_url}
        (tmp_path / "env.json").write_text(json.dumps(variables))
        flags = ["--env-vars", tmp_path / "env.json", "--docker-network", network]
        flags += ["--invoke-image", image, "--skip-pull-image", "--template", build / "template.yaml"]
        yield SimpleNamespace(database=database, queue=queue, receiver=receiver, flags=flags)
    run("docker", "network", "rm", network)


def filled(event, workspace, **values):
    tokens = {"LF_TOKEN": workspace["owner_token"], "LF_AGENT_TOKEN": workspace["agent_token"]}
    return Template((ROOT / f"events/{event}.json").read_text()).safe_substitute(tokens | values)


def test_each_sample_event_of_the_api_does_its_job(stack):
    def send(event, approval_id=""):
        answer = stack.api.invoke(json.loads(filled(event, stack.database.workspace, APPROVAL_ID=approval_id)))
        return answer["statusCode"], json.loads(answer.get("body") or "null")

    asked, spare = send("api-ask")[1]["id"], send("api-ask")[1]["id"]
    assert [len(send(event)[1]["items"]) for event in ("api-list", "api-rest-list")] == [2, 2]
    states = [send(f"api-{event}", asked)[1]["status"] for event in ("read", "decide", "claim", "finish")]
    assert states == ["blocked", "queued", "running", "completed"]
    assert send("api-abandon", send("api-ask")[1]["id"])[1]["outcome"] == "withdrawn"
    assert [send(event, spare)[0] for event in ("api-withdraw", "api-claim-next", "api-health")] == [200, 204, 200]


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_sam_local_invoke_runs_each_function_with_its_event(local):
    def invoke(function, event, **values):
        event = filled(event, local.database.workspace, **values)
        return json.loads(
            run(SAM, "local", "invoke", function, "--event", "-", *local.flags, input=event).splitlines()[-1]
        )

    asked = json.loads(invoke("ApiFunction", "api-ask")["body"])["id"]
    [wakeup] = local.queue.holding(1).receive()
    delivered = invoke("WebhookDeliveryFunction", "sqs", DELIVERY_ID=json.loads(wakeup["Body"])["delivery_id"])
    assert delivered == {"batchItemFailures": []}
    assert [post.json["team_run_id"] for post in local.receiver.posts] == [asked]
    local.database.let_expire(asked)
    assert invoke("ExpirySweepFunction", "schedule")["expired"] == 1


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_sam_local_start_api_serves_lf_approval_approve(local, tmp_path):
    port = Port()
    command = [SAM, "local", "start-api", f"--port={port}", *local.flags]
    with Service(command, tmp_path / "sam.log", ENV, cwd=ROOT) as sam:
        sam.wait_for_port(port, patience=300)
        owner, agent = Caller.pair(over_http(f"http://127.0.0.1:{port}"), local.database.workspace)
        asked = agent.ask(inputs={"a": 1})
        Lf(LF_URL=f"http://127.0.0.1:{port}", LF_TOKEN=owner.token).run("approval", "approve", asked)
        assert agent.claim(asked)["effective_inputs"] == {"a": 1}
        agent.get(f"/v1/approvals/{agent.ask()}/wait?seconds=0.1")
        assert local.database.sql("select count(is_watched) from agents.team_runs") == [1]

"""From the first event to its answer, with verified TLS and SCRAM to Postgres: with whole cores, then with Lambda's."""

import json
import ssl
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import mean
from typing import Any

import httpx

from bench.cpu_share import MEGABYTES_A_CORE, PERIOD_MICROSECONDS, Cgroup, Instance
from bench.measure import header, milliseconds, ratio, row, spread
from rig.api import Caller
from rig.certificates import Certificates
from rig.emulator import Function, sample_event
from rig.gateway import http_api_event, sqs_event, through_gateway
from rig.postgres import Database, Postgres
from rig.processes import BINARIES
from rig.receiver import Post, Receiver
from rig.slack import USER, Slack
from rig.slack_app import App

ROUNDS = 15
PYTHON = "Python, psycopg and boto3"
PYTHON_COMMAND = [sys.executable, Path(__file__).with_name("python_function.py")]
# Python takes seconds to start under the smallest share.
ROUNDS_BY_MEGABYTES = {128: 3, 256: 5, 512: 5, 1024: 5}


def clicker(app: App, database: Database) -> Callable[[], Any]:
    """Each call asks, and returns the event of a linked member's Approve."""
    endpoint, team = app.subscribe(), app.slack.team_id
    link = """insert into agents.slack_links (ai_lenser_id, lenser_id, app, installation, slack_team_id, slack_user_id)
        select ai_lenser_id, lenser_id, sha256(%s), %s, %s, %s from agents.ownerships"""
    database.sql(link, app.slack.signing_secret.encode(), team, team, USER)
    [digest] = database.sql("select agents.inputs_digest('{}', null)")

    def click() -> Any:
        action = {"action_id": "approve", "block_id": f"{endpoint}:{app.agent.ask()}:{digest}"}
        # A click repeats its whole message.
        payload = {"type": "block_actions", "team": {"id": team}, "user": {"id": USER}, "message": ["a b"] * 1500}
        signed = app.slack.sign(payload | {"actions": [action]})
        request = httpx.Request("POST", "https://gate.example/v1/slack/interactions", headers=signed.headers)
        return http_api_event(request, "$default") | {"body": signed.body.decode(), "isBase64Encoded": False}

    return click


def timed(instance: Instance, event: Any, expected: str = '"statusCode":201') -> float:
    answers = []
    took = milliseconds(lambda: answers.append(instance.invoke(event)))
    assert expected in answers[0], answers
    return took


def share(megabytes: int) -> str:
    return f"{megabytes:,} MB, {megabytes / MEGABYTES_A_CORE:.0%}"


def start_under_shares(cgroup: Cgroup, log: Path, ask: Any, usual: dict[str, str], deployed: dict[str, str]) -> None:
    header("Share", "It holds from", "ms for Python", "ms for api", "Times faster")
    for limits_init in False, True:
        for megabytes, rounds in ROUNDS_BY_MEGABYTES.items():
            python, ours = [], []
            for _ in range(rounds):
                with Instance(cgroup, megabytes, limits_init).running(PYTHON_COMMAND, log, **usual) as instance:
                    python.append(timed(instance, {}, "1"))
                with Instance(cgroup, megabytes, limits_init).running([BINARIES / "api"], log, **deployed) as instance:
                    ours.append(timed(instance, ask))
            holds_from = "The start" if limits_init else "The first event"
            row(share(megabytes), holds_from, spread(python, 0), spread(ours, 0), ratio(python, ours))


def ask_under_shares(cgroup: Cgroup, log: Path, ask: Any, deployed: dict[str, str]) -> None:
    """Each round's mean, of asks back to back. A median would pass over the few that wait for the next period."""
    lines = {f"line {number}": "x" * 200 for number in range(1000)}
    large = ask | {"body": json.dumps({"requested_action": "Write the file", "inputs": lines})}
    header("Share", "ms for a warm ask", "ms for one of 200 KB")
    for megabytes in ROUNDS_BY_MEGABYTES:
        with Instance(cgroup, megabytes, limits_init=False).running([BINARIES / "api"], log, **deployed) as instance:
            rounds = [
                [mean(timed(instance, event) for _ in range(count)) for _ in range(6)][1:]
                for event, count in [(ask, 30), (large, 3)]
            ]
        row(share(megabytes), *(spread(samples, 1) for samples in rounds))


def measure(postgres: Postgres, folder: Path) -> None:
    certificates = Certificates(folder)
    postgres.serve_tls(certificates.certificate, certificates.key)
    database, chatty = Database(postgres), Database(postgres)
    api_url, worker_url = [url.replace("disable", "verify-full") for url in (database.api_url, database.worker_url)]
    ask = sample_event("api-ask") | {"headers": {"authorization": f"Bearer {database.workspace['agent_token']}"}}
    roots = folder / "roots.pem"
    roots.write_text(Path(ssl.get_default_verify_paths().cafile).read_text() + certificates.bundle.read_text())
    times, memory = defaultdict(list), defaultdict(list)

    def play_aws(post: Post) -> tuple[int, str]:
        url = chatty.api_url.replace("disable", "verify-full") if b'"chatty"' in post.body else api_url
        return 200, json.dumps({"SecretString": url, "Successful": [], "Failed": []})

    with ExitStack() as stack:
        aws, receiver = stack.enter_context(Receiver(play_aws)), stack.enter_context(Receiver())
        # As template.yaml sets them.
        usual = {"DATABASE_CA_FILE": str(certificates.bundle), "SSL_CERT_FILE": "/dev/null", "DATABASE_URL": worker_url}
        usual |= {"QUEUE_URL": aws.url, "AWS_ENDPOINT_URL": aws.url}
        deployed = {"DATABASE_URL": "", "DATABASE_SECRET_ARN": "a", "DATABASE_CA_FILE": str(roots)}
        api = stack.enter_context(Function("api", folder, **usual | {"DATABASE_URL": chatty.api_url}))
        owner, agent = Caller.pair(through_gateway(api.invoke), chatty.workspace)
        click = clicker(App(stack.enter_context(Slack()), owner, agent), chatty)

        def start(label: str, name: str, event: Any, expected: str, *command: Any, **variables: str) -> None:
            answers = []
            with Function(name, folder, *command, **usual | variables) as function:
                times[label].append(milliseconds(lambda: answers.append(function.invoke(event))))
                memory[label].append(function.peak_megabytes())
            assert expected in json.dumps(answers), answers

        for _ in range(ROUNDS + 1):
            start(PYTHON, "python", {}, "[1]", *PYTHON_COMMAND)
            database.lf.run("admin", "unset", "webhook-url")
            start("api: an ask", "api", ask, ": 201", DATABASE_URL=api_url)
            start("expiry-sweep: an idle sweep", "expiry-sweep", {}, '"relayed": 0')
            database.lf.run("admin", "set", "webhook-url", receiver.url)
            start("api: also the secret, the system's roots and SQS", "api", ask, ": 201", **deployed)
            start(
                "api: the same for a click in Slack",
                "api",
                click(),
                ": 200",
                **deployed | {"DATABASE_SECRET_ARN": "chatty"},
            )
            [due] = database.sql("select id::text from agents.deliveries where status = 'pending'")
            wakeup = sqs_event({"1": json.dumps({"delivery_id": due})})
            start("webhook-delivery: one webhook", "webhook-delivery", wakeup, '"batchItemFailures": []')

        assert chatty.sql("select distinct approval_status from agents.team_runs") == ["approved"]
        header("Function", "ms", "Times faster than Python", "Peak resident MB")
        for label, samples in times.items():
            row(label, spread(samples[1:], 1), ratio(times[PYTHON][1:], samples[1:]), f"{max(memory[label]):.1f}")

        try:
            cgroup = stack.enter_context(Cgroup())
        except OSError as error:
            print(f"\nThe starts under Lambda's CPU share are skipped: they need a cgroup for the CPU ({error}).")
            return
        print(f"\nUnder Lambda's CPU share, in periods of {PERIOD_MICROSECONDS // 1000} ms:\n")
        start_under_shares(cgroup, folder / "shares.log", ask, usual, usual | deployed)
        print()
        ask_under_shares(cgroup, folder / "shares.log", ask, usual | deployed)
        assert b"delivery_id" in aws.posts[-1].body, "the asks must reach SQS"

"""From the first event to its answer, under the emulator, with verified TLS and SCRAM to Postgres."""

import json
import ssl
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx

from bench.figures import header, milliseconds, ratio, row, spread
from rig.api import Caller
from rig.certificates import Certificates
from rig.emulator import Function, sample_event
from rig.gateway import http_api_event, sqs_event, through_gateway
from rig.postgres import Database, Postgres
from rig.receiver import Post, Receiver
from rig.slack import USER, Slack
from rig.slack_app import App

ROUNDS = 15
PYTHON = "Python, psycopg and boto3"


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
            start(PYTHON, "python", {}, "[1]", sys.executable, Path(__file__).with_name("python_function.py"))
            database.lf.run("admin", "unset", "webhook-url")
            start("api: an ask", "api", ask, ": 201", DATABASE_URL=api_url)
            start("expiry-sweep: an idle sweep", "expiry-sweep", {}, '"relayed": 0')
            database.lf.run("admin", "set", "webhook-url", receiver.url)
            slowest = {"DATABASE_URL": "", "DATABASE_SECRET_ARN": "a", "DATABASE_CA_FILE": str(roots)}
            start("api: also the secret, the system's roots and SQS", "api", ask, ": 201", **slowest)
            start(
                "api: the same for a click in Slack",
                "api",
                click(),
                ": 200",
                **slowest | {"DATABASE_SECRET_ARN": "chatty"},
            )
            [due] = database.sql("select id::text from agents.deliveries where status = 'pending'")
            wakeup = sqs_event({"1": json.dumps({"delivery_id": due})})
            start("webhook-delivery: one webhook", "webhook-delivery", wakeup, '"batchItemFailures": []')

    assert chatty.sql("select distinct approval_status from agents.team_runs") == ["approved"]
    header("Function", "ms", "Times faster than Python", "Peak resident MB")
    for label, figures in times.items():
        row(label, spread(figures[1:], 1), ratio(times[PYTHON][1:], figures[1:]), f"{max(memory[label]):.1f}")

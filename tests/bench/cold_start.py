"""From the first event to its answer, under the emulator, with verified TLS and SCRAM to Postgres."""

import json
import ssl
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from bench.figures import header, milliseconds, ratio, row, spread
from rig.certificates import Certificates
from rig.emulator import Function, sample_event
from rig.gateway import sqs_event
from rig.postgres import Database, Postgres
from rig.receiver import Post, Receiver

ROUNDS = 15
PYTHON = "Python, psycopg and boto3"


def measure(postgres: Postgres, folder: Path) -> None:
    certificates = Certificates(folder)
    postgres.serve_tls(certificates.certificate, certificates.key)
    database = Database(postgres)
    api_url, worker_url = [url.replace("disable", "verify-full") for url in (database.api_url, database.worker_url)]
    ask = sample_event("api-ask") | {"headers": {"authorization": f"Bearer {database.workspace['agent_token']}"}}
    roots = folder / "roots.pem"
    roots.write_text(Path(ssl.get_default_verify_paths().cafile).read_text() + certificates.bundle.read_text())
    times, memory = defaultdict(list), defaultdict(list)

    def play_aws(post: Post) -> tuple[int, str]:
        return 200, json.dumps({"SecretString": api_url, "Successful": [], "Failed": []})

    with Receiver(play_aws) as aws, Receiver() as receiver:
        # As template.yaml sets them.
        usual = {"DATABASE_CA_FILE": str(certificates.bundle), "SSL_CERT_FILE": "/dev/null", "DATABASE_URL": worker_url}
        usual |= {"QUEUE_URL": aws.url, "AWS_ENDPOINT_URL": aws.url}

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
            [due] = database.sql("select id::text from agents.deliveries where status = 'pending'")
            wakeup = sqs_event({"1": json.dumps({"delivery_id": due})})
            start("webhook-delivery: one webhook", "webhook-delivery", wakeup, '"batchItemFailures": []')

    header("Function", "ms", "Times faster than Python", "Peak resident MB")
    for label, figures in times.items():
        row(label, spread(figures[1:], 1), ratio(times[PYTHON][1:], figures[1:]), f"{max(memory[label]):.1f}")

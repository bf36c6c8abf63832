"""The rival of `cold_start`: the least that a Python function with psycopg and boto3 can do."""

import http.client
import os

import boto3
import psycopg

if __name__ == "__main__":
    sqs = boto3.client("sqs")
    database = psycopg.connect(os.environ["DATABASE_URL"], sslrootcert=os.environ["DATABASE_CA_FILE"], autocommit=True)
    runtime = http.client.HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
    while True:
        runtime.request("GET", "/2018-06-01/runtime/invocation/next")
        event = runtime.getresponse()
        event.read()
        [(one,)] = database.execute("select 1")
        request_id = event.getheader("lambda-runtime-aws-request-id")
        runtime.request("POST", f"/2018-06-01/runtime/invocation/{request_id}/response", str(one).encode())
        runtime.getresponse().read()

"""What API Gateway does: an HTTP request becomes an event, and the function's answer a response."""

import base64
from collections.abc import Callable
from typing import Any

import httpx

from rig.emulator import sample_event

HTTP_API, REST_API = sample_event("api-health"), sample_event("api-rest-list")


def http_api_event(request: httpx.Request, stage: str) -> Any:
    http = HTTP_API["requestContext"]["http"] | {"method": request.method, "path": request.url.path}
    return HTTP_API | {
        "rawPath": request.url.path,
        "rawQueryString": request.url.query.decode(),
        "headers": {name: value for name, value in request.headers.items() if name != "cookie"},
        "cookies": [cookie for line in request.headers.get_list("cookie") for cookie in line.split("; ")],
        "requestContext": HTTP_API["requestContext"] | {"stage": stage, "http": http},
    }


def rest_api_event(request: httpx.Request, stage: str) -> Any:
    context = {"stage": stage, "path": request.url.path, "httpMethod": request.method}
    return REST_API | {
        "httpMethod": request.method,
        "path": request.url.path.removeprefix(f"/{stage}"),
        "headers": dict(request.headers),
        "queryStringParameters": dict(request.url.params) or None,
        "requestContext": REST_API["requestContext"] | context,
    }


def through_gateway(invoke: Callable[[Any], Any], stage: str = "$default", *, rest: bool = False) -> httpx.Client:
    def handle(request: httpx.Request) -> httpx.Response:
        event = (rest_api_event if rest else http_api_event)(request, stage)
        answer = invoke(event | {"body": base64.b64encode(request.read()).decode(), "isBase64Encoded": True})
        headers = [(name, value) for name, values in answer.get("multiValueHeaders", {}).items() for value in values]
        headers = headers or list(answer["headers"].items())
        headers += [("set-cookie", cookie) for cookie in answer.get("cookies", [])]
        body = answer.get("body") or ""
        content = base64.b64decode(body) if answer["isBase64Encoded"] else body.encode()
        return httpx.Response(answer["statusCode"], headers=headers, content=content)

    base_url = "https://gate.example" + ("" if stage == "$default" else f"/{stage}")
    return httpx.Client(base_url=base_url, transport=httpx.MockTransport(handle))


def sqs_event(bodies: dict[str, str]) -> dict[str, Any]:
    """`bodies` is by message id."""
    record = sample_event("sqs")["Records"][0]
    return {"Records": [record | {"messageId": message_id, "body": body} for message_id, body in bodies.items()]}

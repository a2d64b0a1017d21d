"""Webhooks in, through API Gateway and the long-wait URL."""

import hmac
import json
from concurrent.futures import ThreadPoolExecutor

from standardwebhooks import Webhook

from loopback import eventually
from settings import BEARER, GITHUB_SECRET, GITHUB_TOKEN, MODEL_KEY, SIGNING_SECRET


def from_github(event, payload):
    body = json.dumps(payload, ensure_ascii=False).encode()
    signature = hmac.new(GITHUB_SECRET.encode(), body, "sha256").hexdigest()
    return body, {"x-github-event": event, "x-hub-signature-256": f"sha256={signature}"}


def test_a_signed_push_reaches_the_callback_after_one_failed_delivery(stack, model, receiver):
    model.script("Zoë pushed to octo/site", "One commit, a typo fix.")
    receiver.failures["/pushes"] = [500]
    body, headers = from_github("push", {"pusher": {"name": "Zoë"}, "repository": {"full_name": "octo/site"}})

    assert stack.request("POST", "/api/hooks/pushes", body.replace(b"site", b"sitf"), headers).status == 401
    accepted = stack.request("POST", "/api/hooks/pushes", body, headers)
    assert accepted.status == 202

    failed, retried = receiver.gets("/pushes", 2)
    result = Webhook(SIGNING_SECRET).verify(retried.body, retried.headers)
    assert result["runId"] == accepted.headers["x-golemcore-run-id"]
    assert (result["status"], result["response"]) == ("completed", "One commit, a typo fix.")
    assert (failed.body, failed.headers["webhook-id"]) == (retried.body, retried.headers["webhook-id"])
    assert len(model.asked("pushed to octo/")) == 1
    assert model.requests[-1].headers["authorization"] == f"Bearer {MODEL_KEY}"


def test_a_pull_request_gets_its_review_as_a_comment_and_its_body_is_dropped(stack, model, receiver):
    model.script("Review this pull request", "It never stops retrying.")
    comments = "/github/repos/octo/site/issues/7/comments"
    receiver.failures[comments] = [502]
    # Large enough to be stored in a chunk.
    pull_request = {"number": 7, "body": "Retry uploads. " * 10_000}
    payload = {"action": "opened", "number": 7, "pull_request": pull_request, "repository": {"full_name": "octo/site"}}
    accepted = stack.request("POST", "/api/hooks/review", *from_github("pull_request", payload))
    assert accepted.status == 200

    _, comment = receiver.gets(comments, 2)
    assert comment.json() == {"body": "It never stops retrying.\n\n<!-- hookgate -->"}
    for request in (comment, *receiver.gets("/github/pulls/7")):
        assert request.headers["authorization"] == f"Bearer {GITHUB_TOKEN}"
    [arrival] = stack.api("GET", f"/runs/{accepted.json()['runId']}")["arrivals"]
    assert (arrival["event"], arrival["body"]) == ("pull_request.opened", None)
    assert not any(GITHUB_TOKEN in line for line in stack.log_lines())


def test_a_caller_at_the_long_wait_url_gets_the_reply(stack, model):
    model.script("capital of Peru", "Lima.")
    question = {"message": "What is the capital of Peru?", "syncResponse": True}
    # With the queue's worker stopped, only a direct invoke can answer.
    with stack.paused("agent"):
        reply = stack.request("POST", "/api/hooks/agent", question, BEARER, door="LongWaitUrl")
    assert (reply.status, reply.body) == (200, b"Lima.")


def test_a_slow_run_outlasts_api_gateway_but_not_the_long_wait_url(stack, model):
    model.script("Take your time", "Done at last.")
    question = {"message": "Take your time.", "syncResponse": True}
    with ThreadPoolExecutor() as callers:
        model.may_answer.clear()
        try:
            patient = callers.submit(stack.request, "POST", "/api/hooks/agent", question, BEARER, "LongWaitUrl")
            eventually("the first caller's run", lambda: model.asked("Take your time"))
            cut_off = stack.request("POST", "/api/hooks/agent", question, BEARER)
        finally:
            model.may_answer.set()

    assert (patient.result().status, patient.result().body) == (200, b"Done at last.")
    assert cut_off.status == 504
    assert stack.outputs["LongWaitUrl"].rstrip("/") in cut_off.json()["error"]
    run = stack.reaches(f"/runs/{cut_off.headers['x-golemcore-run-id']}", "completed")
    assert run["response"] == "Done at last."


def test_a_reply_that_breaks_its_schema_is_repaired(stack, model):
    model.script("severity", '{"severity": "dire"}', '{"severity": "high"}')
    schema = {"type": "object", "required": ["severity"], "properties": {"severity": {"enum": ["low", "high"]}}}
    question = {"message": "Rate the outage.", "syncResponse": True, "responseJsonSchema": schema}
    reply = stack.request("POST", "/api/hooks/agent", question, BEARER)
    assert (reply.status, reply.json()) == (200, {"severity": "high"})
    assert reply.headers["x-golemcore-schema-repair-attempts"] == "1"


def test_a_preset_publishes_the_providers_event_once(stack, receiver):
    payload = {"action": "opened", "issue": {"number": 7}}
    body, headers = from_github("issues", payload)
    headers["x-github-delivery"] = "72d3162e-cc78-11e3-81ab-4c9367dc0958"
    first, repeat = (stack.request("POST", "/api/hooks/github", body, headers) for _ in range(2))
    assert (first.status, repeat.status) == (200, 200)
    assert first.json()["eventId"] == repeat.json()["eventId"]

    [delivery] = receiver.gets("/issues")
    event = Webhook(SIGNING_SECRET).verify(delivery.body, delivery.headers)
    assert event["type"] == "github.issues.opened"
    assert event["data"] == payload


def test_another_organization_has_hooks_of_its_own(stack):
    key = stack.api("POST", "/keys", {"name": "acme", "capabilities": ["manage"], "organizationId": "acme"})["key"]
    config = {"webhooks": {"enabled": True, "token": "acme-hook-token"}, "models": {"balanced": {"provider": "echo"}}}
    assert stack.request("PUT", "/api/v1/config", config, {"x-api-key": key}).status == 200

    path, wake = "/o/acme/api/hooks/wake", {"text": "The build is green."}
    assert stack.request("POST", path, wake, BEARER).status == 401
    assert stack.request("POST", path, wake, {"authorization": "Bearer acme-hook-token"}).status == 200

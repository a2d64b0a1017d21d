"""Outages, and the ways back from them."""

import pytest

from loopback import eventually


@pytest.fixture(autouse=True)
def mended(model):
    yield
    model.outage = None


def test_a_chats_runs_wait_out_an_outage_and_then_go_in_order(stack, model, receiver):
    model.script("Take a number", "Taken.")
    model.outage = 503
    runs = [stack.start(f"Take a number: {n}", chatId="queue", callbackUrl=f"{receiver.url}/queue") for n in (1, 2, 3)]
    eventually("a line", lambda: (stack.api("GET", runs[2])["retry"] or {}).get("behind"))
    assert "503" in stack.api("GET", runs[0])["retry"]["reason"]
    model.outage = None

    assert [callback.json()["status"] for callback in receiver.gets("/queue", 3)] == ["completed"] * 3
    said = [message["content"] for message in reversed(stack.api("GET", "/chats/queue/messages")["data"])]
    assert said == [text for n in (1, 2, 3) for text in (f"Take a number: {n}", "Taken.")]


def test_recover_resumes_a_failed_run_and_sends_what_a_paused_endpoint_missed(stack, model, receiver):
    model.script("Count the crates", "Twelve.")
    model.outage = 401
    webhook = stack.api("POST", "/webhooks", {"url": f"{receiver.url}/missed", "events": ["counted"], "active": False})
    event = stack.api("POST", "/events", {"type": "counted", "payload": {}})
    run = stack.start("Count the crates.")
    eventually("a failure", lambda: stack.api("GET", run)["status"] == "failed")
    span = {"since": webhook["createdAt"]}
    eventually("a missed event", lambda: stack.api("POST", "/deliveries/recover", span | {"dryRun": True})["skipped"])
    model.outage = None
    stack.api("PATCH", f"/webhooks/{webhook['id']}", {"active": True})

    assert stack.api("POST", "/runs/recover", span)["recovered"] == 1
    assert stack.api("POST", f"/webhooks/{webhook['id']}/recover", span)["recovered"] == 1
    eventually("the answer", lambda: stack.api("GET", run)["response"] == "Twelve.")
    assert receiver.gets("/missed")[0].json()["id"] == event["id"]

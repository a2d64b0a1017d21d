"""Work that hangs, on queues with two slots each. It hangs until the test lets go, so none needs a stopwatch."""

import threading

from loopback import eventually
from settings import BEARER


def publish(stack, kind):
    return stack.api("POST", "/events", {"type": kind, "payload": {}})["id"]


def test_a_hanging_receiver_delays_no_healthy_one_and_comes_back_when_it_heals(stack, receiver):
    hold = receiver.holds["/hanging"] = threading.Event()
    hanging = stack.api(
        "POST", "/webhooks", {"url": f"{receiver.url}/hanging", "events": ["hang"], "timeoutMs": 30_000}
    )
    stack.api("POST", "/webhooks", {"url": f"{receiver.url}/healthy", "events": ["ping"]})
    deliveries = f"/deliveries?webhookId={hanging['id']}&limit=100"
    try:
        # Enough for every slot of both queues, and all there before anyone knows that it hangs.
        with stack.paused("delivery"):
            for _ in range(45):
                publish(stack, "hang")
        receiver.gets("/hanging", 20)
        for count in range(1, 4):
            publish(stack, "ping")
            receiver.gets("/healthy", count)
        assert {one["attemptCount"] for one in stack.api("GET", deliveries)["data"]} == {0}, "none has timed out yet"
        assert stack.sent_to("SlowDeliveries")
    finally:
        hold.set()
    eventually("the backlog", lambda: len(stack.api("GET", f"{deliveries}&status=delivered")["data"]) == 45)

    def goes_straight():
        event = publish(stack, "hang")
        eventually("its delivery", lambda: stack.api("GET", f"/deliveries?eventId={event}&status=delivered")["data"])
        return not any(event in record for record in stack.sent_to("SlowDeliveries"))

    eventually("the way back", goes_straight)


def test_a_hanging_tier_leaves_a_slot_to_the_others(stack, model):
    def start(message, tier):
        accepted = stack.request("POST", "/api/hooks/agent", {"message": message, "model": tier}, BEARER)
        return f"/runs/{accepted.json()['runId']}"

    model.script("Ponder", "Pondered.")
    model.script("Hurry", "Hurried.")
    model.held = "ponderous"
    model.may_answer.clear()
    try:
        stuck = [start("Ponder this.", "coding") for _ in range(5)]
        eventually("both slots to be taken", lambda: len(model.asked("Ponder")) == 2)
        for _ in range(2):
            assert stack.reaches(start("Hurry.", "balanced"), "completed")["response"] == "Hurried."
        assert len(model.asked("Ponder")) == 2
    finally:
        model.held = None
        model.may_answer.set()
    assert [stack.reaches(run, "completed", 120)["response"] for run in stuck] == ["Pondered."] * 5

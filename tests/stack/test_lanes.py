"""Work that hangs, on queues with two slots each. It hangs until the test lets go, so none needs a stopwatch."""

import threading

from loopback import eventually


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
    model.script("Ponder", "Pondered.")
    model.script("Hurry", "Hurried.")
    model.held = "ponderous"
    model.may_answer.clear()
    try:
        stuck: list[str] = []
        # One by one, or they could come in one batch and share a slot.
        while len(stuck) < 2:
            stuck.append(stack.start("Ponder this.", model="coding"))
            eventually("a slot to be taken", lambda: len(model.asked("Ponder")) == len(stuck))
        stuck += [stack.start("Ponder this.", model="coding") for _ in range(3)]
        for _ in range(2):
            assert stack.reaches(stack.start("Hurry.", model="balanced"), "completed")["response"] == "Hurried."
        assert len(model.asked("Ponder")) == 2
    finally:
        model.held = None
        model.may_answer.set()
    assert [stack.reaches(run, "completed", 120)["response"] for run in stuck] == ["Pondered."] * 5


def test_more_runs_than_slots_wait_for_their_model_at_once_and_one_chat_keeps_its_order(stack, model):
    def deletes():
        return sum(call.headers.get("x-amz-target") == "AmazonSQS.DeleteMessage" for call in list(stack.aws.calls))

    model.script("Muse", "Mused.")
    model.script("Dash", "Dashed.")
    model.held = "ponderous"
    model.may_answer.clear()
    try:
        with stack.paused("agent"):
            deleted = deletes()
            stack.start("Dash.", chatId="dash", model="balanced")
            runs = [stack.start(f"Muse on {n}.", chatId=f"muse-{n % 6}", model="coding") for n in range(8)]
        eventually("the first run of each chat", lambda: len(model.asked("Muse")) == 6)
        eventually("the quick run's message to be deleted", lambda: deletes() > deleted)
    finally:
        model.held = None
        model.may_answer.set()
    assert [stack.reaches(run, "completed", 120)["response"] for run in runs] == ["Mused."] * 8
    said = [message["content"] for message in reversed(stack.api("GET", "/chats/muse-1/messages")["data"])]
    expected = ["on 1.", "Mused.", "on 7.", "Mused."]
    assert all(line in content for line, content in zip(expected, said, strict=True)), said

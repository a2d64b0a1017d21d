"""Published events, dead letters, and work that a queue has lost."""

import random

from loopback import eventually
from stack import NAME


def test_a_dead_delivery_arrives_when_its_letter_is_redriven(stack, receiver):
    receiver.failures["/orders"] = [500, 500]
    twice = {"policy": "constant", "delaySeconds": 1, "attempts": 2}
    endpoint = {"url": f"{receiver.url}/orders", "events": ["order.paid"], "retryPolicy": twice}
    webhook = stack.api("POST", "/webhooks", endpoint)
    stack.api("POST", "/events", {"type": "order.paid", "payload": {"order": 41}})

    [letter] = eventually("a dead letter", lambda: stack.take("DeadDeliveries"))
    dead = f"/deliveries?status=dead&webhookId={webhook['id']}"
    [delivery] = eventually("a dead delivery", lambda: stack.api("GET", dead)["data"])
    # ministack has no StartMessageMoveTask, so the letter is moved as that would move it.
    stack.sqs.send_message(QueueUrl=stack.queue("Deliveries"), MessageBody=letter)

    attempts = stack.reaches(f"/deliveries/{delivery['id']}", "delivered")["attempts"]
    assert sorted(attempt["status"] for attempt in attempts) == [200, 500, 500]
    assert receiver.at("/orders")[-1].json()["payload"] == {"order": 41}


def test_an_event_larger_than_an_item_is_delivered_and_replayed(stack, receiver):
    payload = {"scan": random.Random(1).randbytes(500_000).hex()}
    webhook = stack.api("POST", "/webhooks", {"url": f"{receiver.url}/scans", "events": ["scan.done"]})
    event = stack.api("POST", "/events", {"type": "scan.done", "payload": payload})
    receiver.gets("/scans")
    stack.api("POST", f"/events/{event['id']}/replay", {"webhookId": webhook["id"]})
    assert [request.json()["payload"] == payload for request in receiver.gets("/scans", 2)] == [True, True]


def test_a_message_that_is_no_job_ends_as_a_dead_letter(stack):
    for queue in ("Deliveries", "SlowDeliveries"):
        stack.sqs.send_message(QueueUrl=stack.queue(queue), MessageBody="no job")
    dead = {"QueueUrl": stack.queue("DeadDeliveries"), "AttributeNames": ["ApproximateNumberOfMessages"]}
    eventually("two dead letters", lambda: "2" in stack.sqs.get_queue_attributes(**dead)["Attributes"].values(), 120)

    [check] = [check for check in stack.cli("doctor", status=1)["checks"] if check["name"] == "dead letters"]
    assert (check["status"], check["detail"].split()[0]) == ("fail", "2")
    assert stack.take("DeadDeliveries") == ["no job"] * 2


def test_the_scheduled_sweep_heals_purged_queues(stack, receiver, purged):
    assert receiver.gets("/stock", seconds=180)[0].json()["payload"] == {"left": 12}
    assert receiver.gets("/counted", seconds=90)[0].json()["response"] == "Twelve left."
    eventually("the sweep to count both", lambda: sum(line.get("Swept", 0) for line in stack.metrics()) >= 2)


def test_a_finished_sweep_feeds_its_alarm_and_a_failed_one_is_logged(stack):
    [alarm] = [
        one for one in stack.aws.client("cloudwatch").describe_alarms()["MetricAlarms"] if "NoSweep" in one["AlarmName"]
    ]
    [dimension] = alarm["Dimensions"]
    beat = {alarm["MetricName"]: 1, dimension["Name"]: dimension["Value"]}
    assert any(beat.items() <= line.items() for line in stack.metrics())
    assert (alarm["Namespace"], alarm["TreatMissingData"]) == ("hookgate", "breaching")

    with stack.aws.failing(lambda call: call.json().get("IndexName") == "work"):
        assert "FunctionError" in stack.functions.invoke(FunctionName=f"{NAME}-delivery", Payload=b"{}")
    eventually("the cause", lambda: any("the sweep failed" in line and "Query" in line for line in stack.log_lines()))

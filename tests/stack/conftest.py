"""One stack, deployed and configured once, for all the tests."""

import json
import os
from pathlib import Path

import pytest

from emulator import Emulator
from outside import Model, Receiver
from settings import BEARER, config
from stack import Stack


def pytest_collection_modifyitems(items):
    # The roles are judged by the calls that all the other tests caused.
    items.sort(key=lambda item: item.path.name == "test_roles.py")


@pytest.fixture(scope="session")
def model():
    return Model()


@pytest.fixture(scope="session")
def receiver():
    return Receiver()


@pytest.fixture(scope="session")
def stack(model, receiver):
    folder = Path(os.environ["HOOKGATE_STACK_FOLDER"])
    aws = Emulator(folder)
    with aws.running():
        stack = Stack(aws)
        (folder / "hookgate.yaml").write_text(json.dumps(config(model.url, receiver.url)))
        stack.cli("apply")
        yield stack
        (folder / "functions.log").write_text("\n".join(stack.log_lines()))


@pytest.fixture(scope="session", autouse=True)
def purged(stack, model, receiver):
    """An event and a run whose messages are lost. This comes first, since the sweep takes up to two minutes."""
    model.script("Count the stock", "Twelve left.")
    stack.api("POST", "/webhooks", {"url": f"{receiver.url}/stock", "events": ["stock.low"]})
    with stack.paused("agent"), stack.paused("delivery"):
        stack.api("POST", "/events", {"type": "stock.low", "payload": {"left": 12}})
        task = {"message": "Count the stock.", "callbackUrl": f"{receiver.url}/counted"}
        assert stack.request("POST", "/api/hooks/agent", task, BEARER).status == 202
        for queue in ("Runs", "Deliveries"):
            stack.sqs.purge_queue(QueueUrl=stack.queue(queue))

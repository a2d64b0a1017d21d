"""The deployed stack, as its users and its operator reach it."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from emulator import Emulator
from loopback import Message, eventually, send
from settings import BEARER

# Not the guide's name, since ministack would give both stacks the same roles.
NAME = "tested"
FUNCTIONS = ["inbound", "long-wait", "admin", "agent", "delivery"]


class Stack:
    def __init__(self, aws: Emulator) -> None:
        self.aws = aws
        self.sqs, self.functions = aws.client("sqs"), aws.client("lambda")
        parameters = ["EgressAllow=127.0.0.1/32", "BedrockOrganizations=default"]
        deploy = ["sam", "deploy", "--template", "hookgate-aws/template.yaml", "--stack-name", NAME]
        aws.tool(*deploy, "--parameter-overrides", *parameters)
        outputs = aws.client("cloudformation").describe_stacks(StackName=NAME)["Stacks"][0]["Outputs"]
        self.outputs = {output["OutputKey"]: output["OutputValue"] for output in outputs}
        secret = aws.client("secretsmanager").get_secret_value(SecretId=self.outputs["AdminKeySecret"])
        self.admin_key = secret["SecretString"]

    def request(
        self, method: str, path: str, body: Any = b"", headers: dict[str, str] | None = None, door: str = "ApiUrl"
    ) -> Message:
        """A request to the URL in the output `door`. A body that is not bytes is sent as JSON."""
        own = {"host": urlsplit(self.outputs[door]).netloc, "content-type": "application/json"}
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        return send(self.aws.port, method, path, own | (headers or {}), body)

    def api(self, method: str, path: str, body: Any = b"") -> Any:
        """A call to the management API with the operator's key, which must succeed."""
        reply = self.request(method, f"/api/v1{path}", body, {"authorization": f"Bearer {self.admin_key}"})
        assert reply.status < 300, f"{method} {path}: {reply.status} {reply.body!r}"
        return reply.json() if reply.body else None

    def start(self, message: str, **fields: Any) -> str:
        """Starts an agent run, and gives its path."""
        accepted = self.request("POST", "/api/hooks/agent", {"message": message} | fields, BEARER)
        return f"/runs/{accepted.json()['runId']}"

    def cli(self, *arguments: str, status: int = 0) -> Any:
        """What the command line prints with `--json`."""
        return json.loads(self.aws.tool("hookgate", "--stack", NAME, *arguments, "--json", status=status))

    def reaches(self, path: str, status: str, seconds: float = 60) -> Any:
        """The record at `path`, once it has `status`."""

        def look() -> Any:
            record = self.api("GET", path)
            return record if record["status"] == status else None

        return eventually(f"{path} to be {status}", look, seconds)

    def configuration(self, function: str) -> dict[str, Any]:
        return self.functions.get_function_configuration(FunctionName=f"{NAME}-{function}")

    @contextlib.contextmanager
    def paused(self, function: str) -> Iterator[None]:
        """Leaves the messages for `function` in its queues."""
        triggers = self.functions.list_event_source_mappings(FunctionName=f"{NAME}-{function}")["EventSourceMappings"]

        def switch(on: bool) -> None:
            for trigger in triggers:
                self.functions.update_event_source_mapping(UUID=trigger["UUID"], Enabled=on)

        switch(False)
        try:
            yield
        finally:
            switch(True)

    def queue(self, name: str) -> str:
        found = self.aws.client("cloudformation").describe_stack_resource(
            StackName=NAME, LogicalResourceId=f"{name}Queue"
        )
        return found["StackResourceDetail"]["PhysicalResourceId"]

    def sent_to(self, queue: str) -> list[str]:
        """The ids of the records that the functions' messages to a queue have named."""
        url, sends = self.queue(queue), [call.json() for call in list(self.aws.calls) if b"MessageBody" in call.body]
        entries = [entry for send in sends if send["QueueUrl"] == url for entry in send.get("Entries", [send])]
        return [json.loads(entry["MessageBody"])["id"] for entry in entries]

    def take(self, queue: str) -> list[str]:
        """Removes the messages that are waiting in a queue, and returns their bodies."""
        url = self.queue(queue)
        messages = self.sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10).get("Messages", [])
        for message in messages:
            self.sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])
        return [message["Body"] for message in messages]

    def metrics(self) -> list[dict[str, Any]]:
        """The log lines in CloudWatch's embedded metric format."""
        return [json.loads(line) for line in self.log_lines() if line.startswith('{"_aws"')]

    def log_lines(self) -> list[str]:
        pages = (
            self.aws.client("logs").get_paginator("filter_log_events").paginate(logGroupName=self.outputs["LogGroup"])
        )
        return [line for page in pages for event in page["events"] for line in event["message"].splitlines()]

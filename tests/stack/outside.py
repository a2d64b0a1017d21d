"""What the gateway calls: a scripted model, and a receiver of webhooks."""

import json
import threading
from typing import Any

from loopback import Message, eventually, serve


class Model:
    """Streams OpenAI's Chat Completions format."""

    def __init__(self) -> None:
        self.url = serve(self.answer) + "/v1"
        self.requests: list[Message] = []
        self.scripts: dict[str, list[dict[str, Any]]] = {}
        # While this is set, the model answers with this status.
        self.outage: int | None = None
        # While this is clear, the model named in `held`, or else any, holds its answers back.
        self.held: str | None = None
        self.may_answer = threading.Event()
        self.may_answer.set()

    def script(self, cue: str, *answers: str | dict[str, Any]) -> None:
        """Answers the requests that hold `cue` in turn. The last answer repeats, and a later script comes first."""
        self.scripts[cue] = [{"content": answer} if isinstance(answer, str) else answer for answer in answers]

    def asked(self, cue: str) -> list[str]:
        return [request.body.decode() for request in self.requests if cue.encode() in request.body]

    def answer(self, request: Message) -> Message:
        self.requests.append(request)
        if self.held in (None, request.json()["model"]):
            self.may_answer.wait()
        if self.outage:
            return Message({}, b'{"error": {"message": "not now"}}', status=self.outage)
        if request.json()["model"] == "retired":
            return Message({}, b'{"error": {"message": "there is no such model"}}', status=404)
        script = next((script for cue, script in reversed(self.scripts.items()) if cue.encode() in request.body), None)
        if script is None:
            return Message({}, b'{"error": {"message": "no script has a cue in this request"}}', status=400)
        delta = script.pop(0) if len(script) > 1 else script[0]
        finish = "tool_calls" if "tool_calls" in delta else "stop"
        chunks = [
            {"choices": [{"index": 0, "delta": {"role": "assistant"} | delta}]},
            {"choices": [{"index": 0, "delta": {}, "finish_reason": finish}]},
            {"choices": [], "usage": {"prompt_tokens": 12, "completion_tokens": 5, "total_tokens": 17}},
        ]
        events = "".join(f"data: {data}\n\n" for data in [*map(json.dumps, chunks), "[DONE]"])
        return Message({"content-type": "text/event-stream"}, events.encode())


def tool_call(name: str, **arguments: Any) -> dict[str, Any]:
    function = {"name": name, "arguments": json.dumps(arguments)}
    return {"tool_calls": [{"index": 0, "id": "call_1", "type": "function", "function": function}]}


class Receiver:
    def __init__(self) -> None:
        self.url = serve(self.answer)
        self.requests: list[Message] = []
        # For each path, the statuses of its next replies. After those it answers 200.
        self.failures: dict[str, list[int]] = {}
        self.replies: dict[str, bytes] = {}
        # A request to one of these paths hangs until its event is set.
        self.holds: dict[str, threading.Event] = {}

    def answer(self, request: Message) -> Message:
        failures = self.failures.get(request.path)
        status = failures.pop(0) if failures else 200
        self.requests.append(request)
        if hold := self.holds.get(request.path):
            hold.wait()
        return Message({}, self.replies.get(request.path, b"{}"), status=status)

    def at(self, path: str) -> list[Message]:
        return [request for request in self.requests if request.path == path]

    def gets(self, path: str, count: int = 1, seconds: float = 60) -> list[Message]:
        eventually(f"{count} requests at {path}", lambda: len(self.at(path)) >= count, seconds)
        return self.at(path)

"""Asks a real model for twelve typed replies through `hookgate dev`, and fails unless all are valid.

Usage: typed_replies.py HOOKGATE BASE_URL MODEL, where BASE_URL is a server of Chat Completions on this machine.
"""

import json
import secrets
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def closed(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties), "additionalProperties": False}


def whole(least: int, most: int) -> Json:
    return {"type": "integer", "minimum": least, "maximum": most}


def short(most: int) -> Json:
    return {"type": "string", "minLength": 1, "maxLength": most}


def choice(*words: str) -> Json:
    return {"type": "string", "enum": list(words)}


TRIAGE = closed(kind=choice("bug", "question", "feature"), severity=choice("low", "medium", "high"), summary=short(120))
SCHEMAS = {
    "triage": closed(version={"const": "1.0"}, result=TRIAGE),
    "rating": closed(stars=whole(1, 5), mood=choice("happy", "neutral", "angry"), needsReply={"type": "boolean"}),
    "plan": closed(
        steps={"type": "array", "minItems": 1, "maxItems": 3, "items": closed(action=short(60), minutes=whole(1, 240))}
    ),
    "route": {
        **closed(team={"$ref": "#/$defs/team"}, backup={"anyOf": [{"$ref": "#/$defs/team"}, {"type": "null"}]}),
        "$defs": {"team": closed(name=choice("billing", "storage", "web"), priority=whole(0, 3))},
    },
}
MESSAGES = [
    "Uploads over 10 MB fail with a 500 since this morning.",
    "How do I change the card that you bill?",
    "I love the new editor. Could it have a dark mode?",
]


def ask(url: str, token: str, message: str, schema: Json) -> tuple[int, str, str]:
    """The status, the number of repairs and the body."""
    body = {"message": message, "syncResponse": True, "responseJsonSchema": schema}
    headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
    try:
        reply = urllib.request.urlopen(urllib.request.Request(url, json.dumps(body).encode(), headers))
    except urllib.error.HTTPError as error:
        reply = error
    return reply.status, reply.headers.get("x-golemcore-schema-repair-attempts", "-"), reply.read().decode()


def wait_for(gateway: subprocess.Popen[bytes], port: int) -> None:
    while gateway.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    sys.exit("hookgate dev did not start")


def main(hookgate: str, base_url: str, model: str) -> int:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    token, valid, total = secrets.token_hex(16), 0, len(SCHEMAS) * len(MESSAGES)
    tier = {"provider": "openai", "baseUrl": base_url, "model": model}
    with tempfile.TemporaryDirectory() as folder:
        config = {"webhooks": {"enabled": True, "token": token}, "models": {"balanced": tier}}
        Path(folder, "hookgate.yaml").write_text(json.dumps(config))
        command = [str(Path(hookgate).resolve()), "dev", "--listen", f"127.0.0.1:{port}"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as gateway:
            try:
                wait_for(gateway, port)
                for name, schema in SCHEMAS.items():
                    for message in MESSAGES:
                        status, repairs, body = ask(f"http://127.0.0.1:{port}/api/hooks/agent", token, message, schema)
                        print(f"{name}: {status}, {repairs} repairs: {' '.join(body.split())}", flush=True)
                        valid += status == 200
            finally:
                gateway.terminate()
    print(f"{valid} of {total} replies are valid")
    return int(valid < total)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 4 else __doc__)

"""A hook's tools, and an approval by a click."""

import json

from loopback import Message, eventually, serve
from outside import tool_call
from settings import APPROVER, BEARER, GITHUB_TOKEN, TELEGRAM_SECRET

SEND, EDIT = "/bot1:stack/sendMessage", "/bot1:stack/editMessageText"


def test_an_approvers_click_makes_the_call_once_and_changes_the_message(stack, model, receiver):
    message = {"message_id": 5, "chat": {"id": -100}}
    receiver.replies |= dict.fromkeys([SEND, EDIT], json.dumps({"ok": True, "result": message}).encode())
    model.script("Ship it", tool_call("release", tag="v2"), "Shipped.")
    task = {"repository": "octo/site", "text": "Ship it"}
    run = stack.request("POST", "/api/hooks/releases", task, BEARER).json()["runId"]

    [post] = receiver.gets(SEND)
    assert '"tag": "v2"' in post.json()["text"]
    approve = post.json()["reply_markup"]["inline_keyboard"][0][0]["callback_data"]

    def click(user):
        query = {"id": "q", "from": {"id": user}, "message": message, "data": approve}
        headers = {"x-telegram-bot-api-secret-token": TELEGRAM_SECRET}
        return stack.request("POST", "/api/hooks/clicks", {"update_id": 1, "callback_query": query}, headers).json()

    said = [click(user)["text"].split(":")[0] for user in (APPROVER + 1, APPROVER, APPROVER)]
    assert said == ["Nothing was done", "Approved.", "Nothing was done"]
    eventually("the answer", lambda: stack.api("GET", f"/runs/{run}")["response"] == "Shipped.")
    [call] = receiver.at("/github/releases/octo/site")
    assert (call.json(), call.headers["authorization"]) == ({"tag": "v2"}, f"Bearer {GITHUB_TOKEN}")
    assert f"Approved by {APPROVER}" in receiver.gets(EDIT)[0].json()["text"]


def test_a_config_that_is_not_stored_is_warned_of_by_what_its_mcp_server_says(stack):
    def answer(request):
        if request.headers.get("x-key") != "the-servers-key":
            return Message({}, b"", status=403)
        asked = request.json() if request.body else {}
        about = {"name": "ops", "version": "1"}
        results = {
            "initialize": {"protocolVersion": "2025-06-18", "capabilities": {}, "serverInfo": about},
            "tools/list": {"tools": [{"name": "status", "annotations": {"readOnlyHint": True}}, {"name": "restart"}]},
        }
        if "id" not in asked:
            return Message({}, b"", status=202)
        known = asked["method"] in results
        reply = {"result": results[asked["method"]]} if known else {"error": {"code": -32601, "message": "unknown"}}
        body = json.dumps({"jsonrpc": "2.0", "id": asked["id"]} | reply)
        return Message({"content-type": "application/json"}, body.encode())

    config = stack.api("GET", "/config")
    server = {"name": "ops", "url": serve(answer), "headers": {"x-key": "the-servers-key"}, "tools": ["*"]}
    config["agent"]["mcpServers"] = [server]
    warnings = stack.api("PUT", "/config?dryRun=true", config)["warnings"]
    assert any("drive ops.restart, which ops does not mark read-only" in warning for warning in warnings), warnings
    assert [hook["hook"] for hook in stack.api("GET", "/authority")["data"]][:2] == ["pushes", "github"]

"""Runs that involve a person, a handler or memory."""

import json

from loopback import eventually
from outside import tool_call
from settings import BEARER, MODEL_KEY

HANDLER = """
export default async ({ ctx, input }) => {
  const fires = ((await ctx.state.get("fires")) ?? 0) + 1;
  await ctx.state.set("fires", fires);
  await ctx.emit("release.noted", { fires, tag: input?.tag });
  return { fires, note: await ctx.agent("Write a release note.") };
};
"""


def test_a_question_parks_the_run_until_a_person_answers(stack, model, receiver):
    model.script("Deploy the site", tool_call("ask_user", question="To which region?"), "Deployed.")
    task = {"message": "Deploy the site.", "chatId": "deploys", "callbackUrl": f"{receiver.url}/deploys"}
    assert stack.request("POST", "/api/hooks/agent", task, BEARER).status == 202

    [request] = eventually("a question", lambda: stack.api("GET", "/requests?status=pending")["data"])
    assert receiver.at("/deploys") == []
    stack.api("POST", f"/requests/{request['id']}/resolve", {"text": "eu-north-1"})

    [callback] = receiver.gets("/deploys")
    assert callback.json()["response"] == "Deployed."
    assert "eu-north-1" in model.asked("Deploy the site")[-1]


def test_a_fallback_gets_its_long_reasoning_back_after_a_pause_and_the_run_shows_its_cost(stack, model):
    reasoning = "Hm. " * 50_000
    model.script("Plan the move", tool_call("ask_user", question="When?") | {"reasoning_content": reasoning}, "Monday.")
    path = stack.start("Plan the move.", model="smart")
    request = eventually("a question", lambda: stack.api("GET", path)["requestId"])
    stack.api("POST", f"/requests/{request}/resolve", {"text": "Soon."})

    eventually("the answer", lambda: stack.api("GET", path)["response"] == "Monday.")
    assert [reasoning in body for body in model.asked("Plan the move")] == [False, False, False, True]
    assert model.requests[-2].headers["api-key"] == MODEL_KEY
    assert stack.api("GET", path)["usage"]["cost"] == 0.000044


def test_an_automation_is_pushed_provisioned_fired_and_run_now(stack, model, receiver):
    model.script("Write a release note", "Faster and smaller.")
    stack.api("POST", "/webhooks", {"url": f"{receiver.url}/releases", "events": ["release.noted"]})
    manifest = {"name": "releases", "enabled": True, "triggers": [{"kind": "webhook", "pending": True}]}
    stack.api("PUT", "/automations/releases", {"manifest": manifest, "handler": HANDLER})
    hook = stack.api("POST", "/automations/releases/provision")
    path = f"/_centraid-hook/{hook['webhookId']}"
    assert hook["url"].endswith(stack.outputs["ApiUrl"].partition("://")[2] + path)

    assert stack.request("GET", path).status == 405
    fired = stack.request("POST", path, {"tag": "v2"}, {"authorization": f"Bearer {hook['secret']}"})
    assert (fired.status, fired.json()["ok"]) == (200, True)
    assert receiver.gets("/releases")[0].json()["payload"] == {"fires": 1, "tag": "v2"}

    stack.api("POST", "/automations/releases/run")
    assert receiver.gets("/releases", 2)[1].json()["payload"] == {"fires": 2}
    assert len(model.asked("Write a release note")) == 2


def test_a_fire_that_cannot_be_stored_gets_503_and_frees_its_slug(stack):
    manifest = {"name": "pings", "enabled": True, "triggers": [{"kind": "webhook", "pending": True}]}
    stack.api("PUT", "/automations/pings", {"manifest": manifest, "handler": "export default async () => ({});"})
    hook = stack.api("POST", "/automations/pings/provision")

    def fire():
        headers = {"authorization": f"Bearer {hook['secret']}"}
        return stack.request("POST", f"/_centraid-hook/{hook['webhookId']}", {}, headers).status

    with stack.aws.failing(lambda call: call.json().get("Item", {}).get("sk") == {"S": "run"}):
        assert fire() == 503
    assert fire() == 200
    stack.api("DELETE", "/automations/pings")
    assert fire() == 404


def test_what_a_user_said_is_recalled_in_a_later_run(stack, model):
    fact = "Keeps bees on the roof"
    layers = {
        "observations": [{"content": fact}],
        "propositions": [{"content": fact}],
        "topics": [{"name": "Hobbies", "summary": fact}],
    }
    model.script("bees", json.dumps(layers))
    said = [{"role": "user", "content": "I keep bees on my roof."}]
    stack.api("POST", "/memory/messages", {"userId": "u1", "threadId": "t1", "messages": said})
    eventually("a topic", lambda: stack.api("GET", "/memory?userId=u1&resource=topic")["data"])

    question = {"message": "What is on my roof?", "syncResponse": True, "userId": "u1", "memoryPreset": "general_chat"}
    assert stack.request("POST", "/api/hooks/agent", question, BEARER).status == 200
    assert fact in model.asked("What is on my roof?")[0]

"""Replacing the master key under warm functions."""

from standardwebhooks import Webhook

from settings import BEARER, SIGNING_SECRET


def test_the_master_key_is_replaced_twice_and_no_call_is_turned_away(stack, model, receiver):
    model.script("Are you sealed", "Yes.")
    endpoint = {"url": f"{receiver.url}/sealed", "events": ["sealed"], "format": "standard", "secret": SIGNING_SECRET}
    stack.api("POST", "/webhooks", endpoint)
    secrets = stack.aws.client("secretsmanager")

    def works(count):
        question = {"message": "Are you sealed?", "syncResponse": True}
        assert stack.request("POST", "/api/hooks/agent", question, BEARER).body == b"Yes."
        stack.api("POST", "/events", {"type": "sealed", "payload": {}})
        delivery = receiver.gets("/sealed", count)[-1]
        assert Webhook(SIGNING_SECRET).verify(delivery.body, delivery.headers)["type"] == "sealed"

    works(1)
    # After the second, the key that the stack began with is neither the current one nor the previous.
    for turn in (1, 2):
        secrets.put_secret_value(SecretId=stack.outputs["MasterKeySecret"], SecretString=f"master-key-{turn}")
        works(2 * turn)
        done = stack.cli("reseal")
        assert (done["resealed"] >= 3, done["unreadable"]) == (True, [])
        works(2 * turn + 1)
    assert stack.cli("reseal")["resealed"] == 0

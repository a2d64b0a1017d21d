"""Says, for each delivery on standard input, whether a receiver would accept its signature."""

import hmac
import json
import sys
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError


def accepts(delivery: dict[str, Any]) -> bool:
    secret, headers, body = delivery["secret"], delivery["headers"], delivery["body"].encode()
    if delivery["format"] == "sha512":
        expected = hmac.new(secret.encode(), body, headers["x-webhook-hmac-algorithm"]).hexdigest()
        return hmac.compare_digest(expected, headers["x-webhook-hmac"])
    if delivery["format"] == "opengram":
        expected = "sha256=" + hmac.new(secret.encode(), body, "sha256").hexdigest()
        return hmac.compare_digest(expected, headers["x-opengram-signature"])
    try:
        Webhook(secret).verify(body, headers)
    except WebhookVerificationError:
        return False
    return True


print(json.dumps([accepts(delivery) for delivery in json.load(sys.stdin.buffer)]))

"""Prints requests for the gateway named on standard input, each signed by its provider's own package."""

import json
import sys
from datetime import UTC, datetime
from urllib.parse import urlencode

from slack_sdk.signature import SignatureVerifier
from standardwebhooks import Webhook
from stripe import WebhookSignature
from twilio.request_validator import RequestValidator

gateway = json.load(sys.stdin)
secret, now = gateway["secret"], datetime.now(UTC)
seconds = str(int(now.timestamp()))
body = json.dumps({"id": "evt_1", "type": "a", "name": "Zoë"}, ensure_ascii=False)

twilio = RequestValidator(secret)
form = {"From": "+15550100", "Body": "Zoë & co"}
form_hook, json_hook = "twilio?z=1&a=b+c", f"twilio?bodySHA256={twilio.compute_hash(body)}"

stripe_signature = WebhookSignature._compute_signature(f"{seconds}.{body}", secret)
stripe_headers = {"Stripe-Signature": f"t={seconds},v1={stripe_signature}"}
slack_headers = {
    "X-Slack-Request-Timestamp": seconds,
    "X-Slack-Signature": SignatureVerifier(secret).generate_signature(timestamp=seconds, body=body),
}
standard_headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": seconds,
    "webhook-signature": Webhook(secret).sign("msg_1", now, body),
}
form_headers = {
    "Content-Type": "application/x-www-form-urlencoded",
    "X-Twilio-Signature": twilio.compute_signature(f"{gateway['url']}/api/hooks/{form_hook}", form),
}
json_headers = {"X-Twilio-Signature": twilio.compute_signature(f"{gateway['url']}/api/hooks/{json_hook}", {})}

requests = [
    {"hook": "stripe", "body": body, "headers": stripe_headers},
    {"hook": "slack", "body": body, "headers": slack_headers},
    {"hook": "standard", "body": body, "headers": standard_headers},
    {"hook": form_hook, "body": urlencode(form), "headers": form_headers},
    {"hook": json_hook, "body": body, "headers": json_headers},
]
print(json.dumps(requests))

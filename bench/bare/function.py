"""The bare function in Python: one PutItem and one SendMessage, behind the least runtime loop that works."""

import json
import os
import secrets
from http.client import HTTPConnection

import boto3

INVOCATION = "/2018-06-01/runtime/invocation"

table = boto3.client("dynamodb")
queue = boto3.client("sqs")


def handle(event: dict[str, str]) -> dict[str, int]:
    key = secrets.token_hex(16)
    item = {"pk": {"S": key}, "sk": {"S": "bare"}, "d": {"S": event["body"]}}
    table.put_item(TableName=os.environ["HOOKGATE_TABLE"], Item=item)
    queue.send_message(QueueUrl=os.environ["HOOKGATE_DELIVERIES_QUEUE"], MessageBody=key)
    return {"statusCode": 200}


def main() -> None:
    runtime = HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
    while True:
        runtime.request("GET", f"{INVOCATION}/next")
        invocation = runtime.getresponse()
        reply = json.dumps(handle(json.load(invocation))).encode()
        runtime.request("POST", f"{INVOCATION}/{invocation.headers['lambda-runtime-aws-request-id']}/response", reply)
        runtime.getresponse().read()


if __name__ == "__main__":
    main()

"""What each role of the stack may do, and what its functions did, in the same terms."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from emulator import REGION
from loopback import Message
from stack import FUNCTIONS, Stack

# An IAM action, and the last part of its resource's ARN.
Permission = tuple[str, str]

# IAM has no action for a transaction: each of its entries needs its own.
TRANSACTED = {"Put": "PutItem", "Delete": "DeleteItem", "Update": "UpdateItem", "ConditionCheck": "ConditionCheckItem"}


def granted(stack: Stack, function: str) -> set[Permission]:
    iam = stack.aws.client("iam")
    role = stack.configuration(function)["Role"].rsplit("/", 1)[1]
    assert iam.list_attached_role_policies(RoleName=role)["AttachedPolicies"] == []
    names = iam.list_role_policies(RoleName=role)["PolicyNames"]
    policies = [iam.get_role_policy(RoleName=role, PolicyName=name)["PolicyDocument"] for name in names]
    return {
        (action, name_in(resource))
        for policy in policies
        for statement in policy["Statement"]
        for action in listed(statement["Action"])
        for resource in listed(statement["Resource"])
    }


def used(stack: Stack, function: str) -> set[Permission]:
    """What was asked for with the role of `function`, by any function that has that role."""
    roles = {access_key(settings): settings["Role"] for settings in map(stack.configuration, FUNCTIONS)}
    secrets = {
        secret["Name"]: secret["ARN"] for secret in stack.aws.client("secretsmanager").list_secrets()["SecretList"]
    }
    by_role: dict[str, set[Permission]] = defaultdict(set)
    for request in list(stack.aws.calls):
        key, region, service = re.findall(r"Credential=(\w+)/\d+/([\w-]+)/(\w+)/", request.headers["authorization"])[0]
        if region == REGION:
            by_role[roles[key]].update(needs(service, request, secrets))
    return by_role[stack.configuration(function)["Role"]]


def needs(service: str, request: Message, secrets: dict[str, str]) -> Iterator[Permission]:
    operation = request.headers.get("x-amz-target", "").rpartition(".")[2]
    body = request.json()
    match service, operation:
        case "dynamodb", "TransactWriteItems":
            for entry in body["TransactItems"]:
                for kind, write in entry.items():
                    yield f"dynamodb:{TRANSACTED[kind]}", f"table/{write['TableName']}"
        case "dynamodb", "BatchGetItem":
            for table in body["RequestItems"]:
                yield "dynamodb:BatchGetItem", f"table/{table}"
        case "dynamodb", _:
            index = f"/index/{body['IndexName']}" if "IndexName" in body else ""
            yield f"dynamodb:{operation}", f"table/{body['TableName']}{index}"
        case "sqs", _:
            yield f"sqs:{operation.removesuffix('Batch')}", body["QueueUrl"].rsplit("/", 1)[1]
        case "secretsmanager", _:
            yield f"secretsmanager:{operation}", name_in(secrets.get(body["SecretId"], body["SecretId"]))
        case "lambda", _ if request.path.endswith("/invocations"):
            yield "lambda:InvokeFunction", name_in(unquote(request.path.split("/")[-2]))
        case _:
            raise AssertionError(f"add the IAM action of {service} {operation or request.path} to grants.py")


def access_key(settings: dict[str, Any]) -> str:
    """The key that ministack gives a function."""
    return "ASIA" + hashlib.sha256(f"{settings['FunctionArn']}:{settings['Role']}".encode()).hexdigest()[:16].upper()


def name_in(arn: str) -> str:
    return arn.removesuffix(":*").rpartition(":")[2]


def listed(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value

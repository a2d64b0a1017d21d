"""Resources as sets of lines, which are equal when AWS would do the same, and whose difference can be read."""

import json
import re
from collections.abc import Iterator
from typing import Any

from terraform import ADDRESSES
from variants import as_text, snake_case

# What AWS does when a property is left out.
DEFAULTS: dict[str, dict[str, Any]] = {
    "AWS::Lambda::Function": {"ReservedConcurrentExecutions": -1},
    "AWS::Lambda::Permission": {"InvokedViaFunctionUrl": False},
    "AWS::SQS::Queue": {
        "ContentBasedDeduplication": False,
        "DeduplicationScope": "queue",
        "DelaySeconds": 0,
        "FifoQueue": False,
        "FifoThroughputLimit": "perQueue",
        "MaximumMessageSize": 1048576,
        "MessageRetentionPeriod": 345600,
        "VisibilityTimeout": 30,
    },
}

EMPTY: list[Any] = [None, "", [], {}]


def facts(resources: dict[str, Any]) -> set[str]:
    found = set()
    for name, resource in resources.items():
        kind = resource["Type"]
        given = {key: value for key, value in resource["Properties"].items() if value not in EMPTY}
        properties = dict(comparable(DEFAULTS.get(kind, {}) | given))
        if name in ADDRESSES:
            found |= {f"{name} {kind} {line}" for line in lines(properties)}
        else:
            found.add(f"{kind} {lines(properties)}")
    return found


def comparable(properties: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in properties.items():
        match key:
            # A state does not say how a key was made. test_terraform.py looks at the keys themselves.
            case "GenerateSecretString":
                continue
            case "Tags" if value == [{"Key": "lambda:createdBy", "Value": "SAM"}]:
                continue
            case "Code":
                value = value["S3Key"]
            case "Targets":
                value = [{field: target[field] for field in target if field != "Id"} for target in value]
            case "AlarmDescription":
                value = re.sub(r"\w+Concurrency", lambda parameter: snake_case(parameter[0]), value)
            case "AccessLogSettings":
                value = {"Group": value["DestinationArn"].removesuffix(":*"), "Format": json.loads(value["Format"])}
            case "DashboardBody":
                value = {str(place): widget(each) for place, each in enumerate(json.loads(value)["widgets"])}
            case "Policies":
                value = {policy["PolicyName"]: list(grants(policy["PolicyDocument"])) for policy in value}
            case "Environment":
                value = [f"{variable}={text}" for variable, text in value["Variables"].items()]
        yield key, value


def widget(whole: Any) -> Any:
    return whole | {"properties": whole["properties"] | {"metrics": list(map(str, whole["properties"]["metrics"]))}}


def grants(policy: Any) -> Iterator[str]:
    for statement in policy["Statement"]:
        rest = {key: value for key, value in statement.items() if key not in ["Action", "Resource"]}
        for action in listed(statement["Action"]):
            for resource in listed(statement["Resource"]):
                yield f"{action} on {resource} {lines(rest)}"


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def lines(node: Any) -> list[str]:
    """The order of a list means nothing here, and neither does an empty value."""
    if isinstance(node, dict):
        return sorted(f"{key} {line}" for key, value in node.items() for line in lines(value))
    if isinstance(node, list):
        return sorted(", ".join(lines(item)) for item in node)
    return [] if node in EMPTY else [as_text(node)]

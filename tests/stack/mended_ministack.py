"""Starts ministack, mended where it differs from AWS in a way that the tests would trip on or be fooled by."""

import importlib
from typing import Any

actions: Any = importlib.import_module("ministack.core.iam_actions")
functions: Any = importlib.import_module("ministack.services.lambda_svc")
tables: Any = importlib.import_module("ministack.services.dynamodb")
resources: Any = importlib.import_module("ministack.services.cloudformation.provisioners")._RESOURCE_HANDLERS
as_named = actions.extract_iam_action
TABLE, TRIGGER = resources["AWS::DynamoDB::Table"], resources["AWS::Lambda::EventSourceMapping"]
create_table, create_trigger = TABLE["create"], TRIGGER["create"]


def as_on_aws(*request: Any) -> str | None:
    """A batch of messages is judged by the permission to send one."""
    action: str | None = as_named(*request)
    return "sqs:SendMessage" if action == "sqs:SendMessageBatch" else action


def table_with_its_settings(name: str, properties: dict[str, Any], stack: str) -> Any:
    created = create_table(name, properties, stack)
    for setting, update in [
        ("TimeToLiveSpecification", tables._update_ttl),
        ("PointInTimeRecoverySpecification", tables._update_continuous_backups),
    ]:
        if setting in properties:
            update({"TableName": created[0], setting: properties[setting]})
    return created


def trigger_with_a_number(name: str, properties: dict[str, Any], stack: str) -> Any:
    """CloudFormation turns a parameter's text into a number where one is due."""
    cap = int(properties["ScalingConfig"]["MaximumConcurrency"])
    return create_trigger(name, properties | {"ScalingConfig": {"MaximumConcurrency": cap}}, stack)


def batches_at_once(trigger: dict[str, Any], *_: Any) -> int:
    """A FIFO queue has its cap too, and not just one."""
    return int(trigger["ScalingConfig"]["MaximumConcurrency"])


if __name__ == "__main__":
    actions.extract_iam_action = as_on_aws
    TABLE["create"], TRIGGER["create"] = table_with_its_settings, trigger_with_a_number
    functions._sqs_esm_concurrency = batches_at_once
    importlib.import_module("ministack.app").main()

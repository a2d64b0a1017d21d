"""A Terraform state, read in CloudFormation's terms."""

import json
from pathlib import Path
from typing import Any

from variants import snake_case

# The resources that others refer to, by their names in the template.
ADDRESSES = {
    "Table": "module.state[0].aws_dynamodb_table.table",
    "MasterKey": "module.state[0].aws_secretsmanager_secret.master_key",
    "AdminKey": "aws_secretsmanager_secret.admin_key",
    "Logs": "aws_cloudwatch_log_group.logs",
    "LongWait": "module.long_wait[0].aws_lambda_function.function",
    "LongWaitUrl": "aws_lambda_function_url.long_wait[0]",
    "DeliverySweep": "aws_cloudwatch_event_rule.sweep",
    "Api": "aws_apigatewayv2_api.api",
    "Stage": "aws_apigatewayv2_stage.default",
    "Domain": "aws_apigatewayv2_domain_name.domain[0]",
}
for name in ["Inbound", "Admin", "Agent", "Delivery"]:
    ADDRESSES[name] = f'module.function["{name.lower()}"].aws_lambda_function.function'
    ADDRESSES[f"{name}Role"] = f'aws_iam_role.function["{name.lower()}"]'
    ADDRESSES[f"{name}Integration"] = f'aws_apigatewayv2_integration.function["{name.lower()}"]'
for name in ["Runs", "DeadRuns", "Deliveries", "SlowDeliveries", "DeadDeliveries"]:
    ADDRESSES[f"{name}Queue"] = f'aws_sqs_queue.queue["{snake_case(name).replace("_", "-")}"]'

# For each of Terraform's types, CloudFormation's, and the properties that differ only in their case.
TYPES = {
    "aws_apigatewayv2_api": ("ApiGatewayV2::Api", "Name ProtocolType"),
    "aws_apigatewayv2_api_mapping": ("ApiGatewayV2::ApiMapping", "ApiId DomainName Stage"),
    "aws_apigatewayv2_domain_name": ("ApiGatewayV2::DomainName", "DomainName"),
    "aws_apigatewayv2_integration": (
        "ApiGatewayV2::Integration",
        "ApiId IntegrationType IntegrationUri PayloadFormatVersion",
    ),
    "aws_apigatewayv2_route": ("ApiGatewayV2::Route", "ApiId RouteKey Target"),
    "aws_apigatewayv2_stage": ("ApiGatewayV2::Stage", "ApiId AutoDeploy"),
    "aws_cloudwatch_dashboard": ("CloudWatch::Dashboard", "DashboardName DashboardBody"),
    "aws_cloudwatch_event_rule": ("Events::Rule", "ScheduleExpression"),
    "aws_cloudwatch_log_group": ("Logs::LogGroup", "RetentionInDays"),
    "aws_cloudwatch_metric_alarm": (
        "CloudWatch::Alarm",
        "AlarmActions AlarmDescription ComparisonOperator EvaluationPeriods MetricName Namespace Period Statistic "
        "Threshold TreatMissingData",
    ),
    "aws_dynamodb_table": ("DynamoDB::Table", "BillingMode DeletionProtectionEnabled"),
    "aws_iam_role": ("IAM::Role", "PermissionsBoundary"),
    "aws_lambda_event_source_mapping": (
        "Lambda::EventSourceMapping",
        "BatchSize EventSourceArn FunctionResponseTypes",
    ),
    "aws_lambda_function": (
        "Lambda::Function",
        "Architectures Description FunctionName Handler MemorySize ReservedConcurrentExecutions Role Runtime Timeout",
    ),
    "aws_lambda_function_event_invoke_config": (
        "Lambda::EventInvokeConfig",
        "FunctionName MaximumEventAgeInSeconds MaximumRetryAttempts",
    ),
    "aws_lambda_function_url": ("Lambda::Url", ""),
    "aws_lambda_permission": (
        "Lambda::Permission",
        "Action FunctionName FunctionUrlAuthType InvokedViaFunctionUrl Principal SourceArn",
    ),
    "aws_secretsmanager_secret": ("SecretsManager::Secret", "Description"),
    "aws_sqs_queue": (
        "SQS::Queue",
        "ContentBasedDeduplication DeduplicationScope DelaySeconds FifoQueue FifoThroughputLimit SqsManagedSseEnabled",
    ),
}

# CloudFormation has these as properties of other resources.
PARTS = {
    "aws_cloudwatch_event_target",
    "aws_iam_role_policy",
    "aws_iam_role_policy_attachment",
    "aws_lambda_function_recursion_config",
    "aws_secretsmanager_secret_version",
    "aws_sqs_queue_redrive_policy",
}


def block(blocks: list[Any], names: str) -> dict[str, Any]:
    return {name: values[snake_case(name)] for values in blocks for name in names.split()}


def key_schema(keys: list[Any]) -> list[Any]:
    return [block([key], "AttributeName KeyType") for key in keys]


class State:
    def __init__(self, state: Any) -> None:
        self.outputs = {name: output["value"] for name, output in state["outputs"].items()}
        self.instances: dict[str, Any] = {}
        for resource in state["resources"]:
            for instance in resource["instances"] if resource["mode"] == "managed" else []:
                address = ".".join(resource[part] for part in ["module", "type", "name"] if part in resource)
                key = f"[{json.dumps(instance['index_key'])}]" if "index_key" in instance else ""
                self.instances[address + key] = instance["attributes"] | {"type": resource["type"]}

    def refer(self, reference: str) -> Any:
        name, _, attribute = reference.partition(".")
        values = self.instances[ADDRESSES[name]]
        match name, attribute:
            case _, "":
                return values["id"]
            case "Logs", "Arn":
                return values["arn"] + ":*"
            case _, "QueueName":
                return values["name"]
            case _, "RegionalDomainName":
                return values["domain_name_configuration"][0]["target_domain_name"]
        return values[snake_case(attribute)]

    def resources(self) -> dict[str, Any]:
        names = {address: name for name, address in ADDRESSES.items()}
        return {
            names.get(address, address): {
                "Type": "AWS::" + TYPES[values["type"]][0],
                "Properties": block([values], TYPES[values["type"]][1]) | self.reshaped(values),
            }
            for address, values in self.instances.items()
            if values["type"] not in PARTS
        }

    def parts(self, kind: str, attribute: str, owner: str) -> list[Any]:
        return [values for values in self.instances.values() if values["type"] == kind and values[attribute] == owner]

    def reshaped(self, it: Any) -> dict[str, Any]:
        """The properties that the two name or nest differently."""
        match it["type"]:
            case "aws_apigatewayv2_domain_name":
                settings = block(it["domain_name_configuration"], "CertificateArn EndpointType SecurityPolicy")
                return {"DomainNameConfigurations": [settings]}
            case "aws_apigatewayv2_stage":
                return {
                    "StageName": it["name"],
                    "AccessLogSettings": block(it["access_log_settings"], "DestinationArn Format"),
                    "DefaultRouteSettings": block(
                        it["default_route_settings"], "ThrottlingBurstLimit ThrottlingRateLimit"
                    ),
                }
            case "aws_cloudwatch_event_rule":
                targets = self.parts("aws_cloudwatch_event_target", "rule", it["name"])
                return {"Targets": [block([target], "Arn Input") for target in targets]}
            case "aws_cloudwatch_log_group":
                return {"LogGroupName": it["name"]}
            case "aws_cloudwatch_metric_alarm":
                return {"Dimensions": [{"Name": name, "Value": value} for name, value in it["dimensions"].items()]}
            case "aws_dynamodb_table":
                return {
                    "AttributeDefinitions": [
                        {"AttributeName": key["name"], "AttributeType": key["type"]} for key in it["attribute"]
                    ],
                    "KeySchema": [
                        {"AttributeName": it["hash_key"], "KeyType": "HASH"},
                        {"AttributeName": it["range_key"], "KeyType": "RANGE"},
                    ],
                    "GlobalSecondaryIndexes": [
                        {
                            "IndexName": index["name"],
                            "KeySchema": key_schema(index["key_schema"]),
                            "Projection": block([index], "ProjectionType NonKeyAttributes"),
                        }
                        for index in it["global_secondary_index"]
                    ],
                    "TimeToLiveSpecification": block(it["ttl"], "AttributeName Enabled"),
                    "PointInTimeRecoverySpecification": {
                        "PointInTimeRecoveryEnabled": it["point_in_time_recovery"][0]["enabled"]
                    },
                }
            case "aws_iam_role":
                attachments = self.parts("aws_iam_role_policy_attachment", "role", it["name"])
                return {
                    "AssumeRolePolicyDocument": json.loads(it["assume_role_policy"]),
                    "ManagedPolicyArns": [attachment["policy_arn"] for attachment in attachments],
                    "Policies": [
                        {"PolicyName": policy["name"], "PolicyDocument": json.loads(policy["policy"])}
                        for policy in self.parts("aws_iam_role_policy", "role", it["name"])
                    ],
                }
            case "aws_lambda_event_source_mapping":
                return {
                    "FunctionName": it["function_arn"].split(":")[-1],
                    "ScalingConfig": block(it["scaling_config"], "MaximumConcurrency"),
                }
            case "aws_lambda_function":
                recursion = self.parts("aws_lambda_function_recursion_config", "function_name", it["function_name"])
                return block(recursion, "RecursiveLoop") | {
                    "Code": {"S3Key": Path(it["filename"]).name},
                    "Environment": block(it["environment"], "Variables"),
                    "LoggingConfig": block(it["logging_config"], "LogFormat LogGroup"),
                    "VpcConfig": block(it["vpc_config"], "SecurityGroupIds SubnetIds"),
                }
            case "aws_lambda_function_event_invoke_config":
                return {"Qualifier": it["qualifier"] or "$LATEST"}
            case "aws_lambda_function_url":
                return {"AuthType": it["authorization_type"], "TargetFunctionArn": it["function_name"]}
            case "aws_sqs_queue":
                redrive = self.parts("aws_sqs_queue_redrive_policy", "queue_url", it["url"])
                return {
                    "MaximumMessageSize": it["max_message_size"],
                    "MessageRetentionPeriod": it["message_retention_seconds"],
                    "VisibilityTimeout": it["visibility_timeout_seconds"],
                    "RedrivePolicy": json.loads(redrive[0]["redrive_policy"]) if redrive else None,
                }
        return {}

"""The deployments that are compared, in the template's terms."""

import re
from typing import Any, NamedTuple

ACCOUNT, REGION = "000000000000", "us-east-1"


class Variant(NamedTuple):
    name: str
    parameters: dict[str, Any]


DEFAULTS = Variant("hookgate", {})

# No two numbers are equal, so that one in another's place shows.
EVERY_OPTION = Variant(
    "every-option",
    {
        "PublicUrl": "https://proxy.example.com",
        "EgressAllow": ["10.0.0.0/8", "192.168.0.0/16"],
        "BedrockOrganizations": ["acme", "globex"],
        "JwksUrl": "https://login.example.com/keys",
        "JwtIssuer": "issuer",
        "JwtAudience": "audience",
        "RequestsPerSecond": 50,
        "RunConcurrency": 3,
        "DeliveryConcurrency": 4,
        "SlowDeliveryConcurrency": 5,
        "InboundConcurrency": 6,
        "AdminConcurrency": 8,
        "LongWaitConcurrency": 9,
        "LongWaitEnabled": False,
        "DomainName": "hooks.example.com",
        "CertificateArn": f"arn:aws:acm:{REGION}:{ACCOUNT}:certificate/one",
        "SubnetIds": ["subnet-a", "subnet-b"],
        "SecurityGroupIds": ["sg-a", "sg-b"],
        "PermissionsBoundary": f"arn:aws:iam::{ACCOUNT}:policy/boundary",
        "ExistingTable": "restored",
        "ExistingMasterKey": f"arn:aws:secretsmanager:{REGION}:{ACCOUNT}:secret:kept-AbCdEf",
        "DeletionProtection": False,
        "AlarmTopic": f"arn:aws:sns:{REGION}:{ACCOUNT}:alarms",
        "LogLevel": "debug",
        "LogRetentionDays": 7,
    },
)

VARIANTS = [DEFAULTS, EVERY_OPTION]


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def as_text(value: Any) -> str:
    """A value as CloudFormation holds it."""
    if isinstance(value, list):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)

"""Starts ministack, mended to follow AWS's API reference for CreateSecret and PutSecretValue.

A secret that is made without a value has no version, and its first version is AWSCURRENT whatever stages it names.
"""

import importlib
from typing import Any

secrets: Any = importlib.import_module("ministack.services.secretsmanager")
put_value = secrets._put_secret_value


def as_on_aws(request: dict[str, Any]) -> Any:
    _, secret = secrets._resolve(request["SecretId"])
    secret["Versions"] = {name: version for name, version in secret["Versions"].items() if version["SecretString"]}
    answer = put_value(request)
    if len(secret["Versions"]) == 1:
        (version,) = secret["Versions"].values()
        version["Stages"] = sorted({*version["Stages"], "AWSCURRENT"})
    return answer


if __name__ == "__main__":
    secrets._put_secret_value = as_on_aws
    importlib.import_module("ministack.app").main()

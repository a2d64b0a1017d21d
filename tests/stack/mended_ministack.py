"""Starts ministack, mended to judge a batch of messages as AWS does: by the permission to send one."""

import importlib
from typing import Any

actions: Any = importlib.import_module("ministack.core.iam_actions")
as_named = actions.extract_iam_action


def as_on_aws(*request: Any) -> str | None:
    action: str | None = as_named(*request)
    return "sqs:SendMessage" if action == "sqs:SendMessageBatch" else action


if __name__ == "__main__":
    actions.extract_iam_action = as_on_aws
    importlib.import_module("ministack.app").main()

import json

import pytest

from bundle import run


@pytest.mark.parametrize(
    ("parameters", "refusal"),
    [
        ({"Architecture": "arm64"}, "Architecture must be x86_64"),
        ({"DomainName": "Hooks.example.com"}, "DomainName must match"),
        ({"RunConcurrency": 1}, "RunConcurrency must be a whole number from 2 to 1000"),
        ({"RunConcurrency": 1001}, "RunConcurrency must be a whole number from 2 to 1000"),
        ({"RunConcurrency": 2.5}, "RunConcurrency must be a whole number from 2 to 1000"),
        ({"RunConcurency": 2}, "'RunConcurency' was not found"),
        ({"AlarmTopic": "arn:aws:sns:us-east-1:000000000000:alarms"}, "but not both"),
    ],
)
def test_a_wrong_parameter_is_refused(bundle, monkeypatch, parameters, refusal):
    context = {"stackName": "hookgate", "alarmEmail": "ops@example.com", "parameters": parameters}
    monkeypatch.setenv("CDK_CONTEXT_JSON", json.dumps(context))
    assert refusal in run(bundle.folder / "cdk", "node", "app.mjs", fails=True)

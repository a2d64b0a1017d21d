"""What the operator sees and does."""

import json
import re
from pathlib import Path

import pytest

from loopback import eventually
from settings import BEARER, GITHUB_SECRET, MODEL_KEY, SIGNING_SECRET, TOKEN
from stack import NAME

REPOSITORY = Path(__file__).parents[2]


def test_the_console_and_its_assets_are_served(stack):
    page = stack.request("GET", "/console")
    assert page.status == 200
    assert page.headers["content-type"].startswith("text/html")
    assets = re.findall(r'(?:src|href)="(console/[^"]+)"', page.body.decode())
    assert assets
    assert {asset: stack.request("GET", f"/{asset}").status for asset in assets} == dict.fromkeys(assets, 200)


def test_the_openapi_document_and_the_health_check_need_no_key(stack):
    assert "/api/v1/webhooks" in stack.request("GET", "/openapi.json").json()["paths"]
    assert stack.request("GET", "/healthz").status == 200
    assert stack.request("GET", "/api/v1/webhooks").status == 401


def test_doctor_checks_every_part_of_the_stack_and_names_what_is_wrong(stack, model):
    model.script("Say OK", "OK.")
    checks = {check["name"]: check for check in stack.cli("doctor", status=1)["checks"]}
    assert [name for name, check in checks.items() if check["status"] == "fail"] == ["model smart"]
    assert "no such model" in checks["model smart"]["detail"]
    assert "7 of the account's 10" in checks["concurrency"]["detail"]
    passed = {name for name, check in checks.items() if check["status"] == "ok"}
    queues = {"runs queue", "deliveries queue", "slow deliveries queue", "dead letters"}
    assert queues | {"table", "table settings", "sweep", "public URL", "model balanced"} <= passed


def test_the_command_line_follows_a_run_to_its_delivery(stack, model, receiver):
    model.script("Where are you", "Here.")
    task = {"message": "Where are you?", "callbackUrl": f"{receiver.url}/traced"}
    run = stack.request("POST", "/api/hooks/agent", task, BEARER).json()["runId"]

    [delivery] = eventually("a delivery", lambda: stack.cli("deliveries", "--run", run, "--status", "delivered"))
    assert stack.cli("runs", "show", run)["response"] == "Here."
    assert [attempt["status"] for attempt in stack.cli("deliveries", "show", delivery["id"])["attempts"]] == [200]


def test_a_run_is_logged_by_id_and_counted_where_the_dashboard_looks(stack, model):
    model.script("Say when", "Now.")
    reply = stack.request("POST", "/api/hooks/agent", {"message": "Say when.", "syncResponse": True}, BEARER)
    eventually("the run's id", lambda: any(reply.headers["x-golemcore-run-id"] in line for line in stack.log_lines()))

    cloudwatch = stack.aws.client("cloudwatch")
    widgets = json.loads(cloudwatch.get_dashboard(DashboardName=f"{NAME}-us-east-1")["DashboardBody"])["widgets"]
    charted = {tuple(metric) for widget in widgets for metric in widget["properties"]["metrics"]}
    published = {
        (group["Namespace"], metric["Name"], dimension, line[dimension])
        for line in stack.metrics()
        for group in line["_aws"]["CloudWatchMetrics"]
        for metric in group["Metrics"]
        for [dimension] in group["Dimensions"]
    }
    assert {"Accepted", "RunsCompleted", "Tokens"} <= {name for _, name, _, _ in published}
    assert published <= charted

    logs = "\n".join(stack.log_lines())
    assert [
        secret for secret in (stack.admin_key, TOKEN, GITHUB_SECRET, SIGNING_SECRET, MODEL_KEY) if secret in logs
    ] == []


@pytest.mark.parametrize(
    ("function", "binary", "changed"),
    [("inbound", "inbound", {}), ("long-wait", "inbound", {}), ("agent", "agent", {"HOOKGATE_LOG": "debug"})],
    ids=["inbound", "long-wait", "agent with a variable"],
)
def test_cargo_lambda_deploy_replaces_the_code_and_keeps_the_rest(stack, model, function, binary, changed):
    before = stack.configuration(function)
    command = ["cargo", "lambda", "deploy", "--binary-name", f"hookgate-{binary}", f"{NAME}-{function}"]
    command += ["--lambda-dir", str(stack.aws.folder / "target/lambda"), "--endpoint-url", stack.aws.url]
    stack.aws.tool(*command, *(f"--env-var={name}={value}" for name, value in changed.items()), cwd=REPOSITORY)

    stack.functions.get_waiter("function_updated_v2").wait(FunctionName=f"{NAME}-{function}")
    after = stack.configuration(function)
    assert after["CodeSha256"] != before["CodeSha256"]
    assert after["Environment"]["Variables"] == before["Environment"]["Variables"] | changed
    for kept in ("Role", "Timeout", "MemorySize", "Runtime", "Architectures", "LoggingConfig"):
        assert after[kept] == before[kept]

    model.script("Still there", "Yes.")
    question = {"message": "Still there?", "syncResponse": True}
    door = "LongWaitUrl" if function == "long-wait" else "ApiUrl"
    assert stack.request("POST", "/api/hooks/agent", question, BEARER, door).body == b"Yes."

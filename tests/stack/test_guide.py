"""The commands of docs/deploy.md as they stand there, on a second stack in the guide's own region."""

import json
import re
from pathlib import Path

import pytest
from botocore.exceptions import ClientError

GUIDE = (Path(__file__).parents[2] / "docs/deploy.md").read_text()
REGION = "eu-west-1"


def commands(heading):
    """The shell blocks from a heading to the next."""
    section = re.split(r"\n#{2,} ", GUIDE.split(f"# {heading}\n")[1])[0]
    return "".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))


@pytest.fixture(scope="module")
def shell(stack):
    """Runs a script as the guide's reader would, who has unpacked a release and named a region."""
    folder = stack.aws.folder / "reader"
    folder.mkdir()
    (folder / "hookgate-aws").symlink_to("../hookgate-aws")
    region = re.findall(r"export AWS_.*\n", commands("2. Deploy the stack"))[0]
    return lambda script: stack.aws.tool("bash", "-euo", "pipefail", "-c", region + script, cwd=folder)


def outputs_of(stack, name):
    [found] = stack.aws.client("cloudformation", REGION).describe_stacks(StackName=name)["Stacks"]
    return {output["OutputKey"]: output["OutputValue"] for output in found["Outputs"]}


def test_the_straight_path_ends_in_a_run_of_a_signed_call(shell):
    steps = ["2. Deploy the stack", "3. Apply a config", "4. Check it", "5. The first delivery"]
    assert "/api/hooks/github" in shell("".join(map(commands, steps)))
    [run] = json.loads(shell("hookgate --stack hookgate runs --json"))
    assert run["hook"] == "github"


def test_a_companys_stack_takes_over_the_table_and_the_key_that_the_first_one_left(stack, shell):
    old = outputs_of(stack, "hookgate")
    shell("sam build --template hookgate-aws/template.yaml; sam delete --stack-name hookgate --no-prompts")
    with pytest.raises(ClientError, match="(?i)protect"):
        stack.aws.client("dynamodb", REGION).delete_table(TableName=old["TableName"])

    everything = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}
    boundary = stack.aws.client("iam").create_policy(PolicyName="edge", PolicyDocument=json.dumps(everything))["Policy"]
    certificate = stack.aws.client("acm", REGION).request_certificate(DomainName="hooks.example.com")
    deploy = "sam deploy --template hookgate-aws/template.yaml --stack-name heir --parameter-overrides"
    deploy += f" LongWaitEnabled=false PermissionsBoundary={boundary['Arn']} SubnetIds=subnet-1,subnet-2"
    deploy += f" SecurityGroupIds=sg-1 DomainName=hooks.example.com CertificateArn={certificate['CertificateArn']}"
    deploy += f" ExistingTable={old['TableName']}"
    shell(f"{deploy} ExistingMasterKey={old['MasterKeySecret']}")

    assert len(json.loads(shell("hookgate --stack heir runs --json"))) == 1
    [hook] = [one for one in json.loads(shell("hookgate --stack heir hooks --json")) if one["name"] == "github"]
    assert hook["url"] == "https://hooks.example.com/api/hooks/github"
    outputs = outputs_of(stack, "heir")
    assert ("DomainTarget" in outputs, "LongWaitUrl" in outputs) == (True, False)
    functions = stack.aws.client("lambda", REGION).list_functions()["Functions"]
    assert {one["FunctionName"] for one in functions} == {"heir-inbound", "heir-admin", "heir-agent", "heir-delivery"}
    dashboard = stack.aws.client("cloudwatch", REGION).get_dashboard(DashboardName=f"heir-{REGION}")["DashboardBody"]
    assert "long-wait" not in str(json.loads(dashboard))
    shell("sam delete --stack-name heir --no-prompts")

import json
import re

import boto3

from terraform import State

KEYS = {"MasterKey": "module.state[0].module.master_key", "AdminKey": "module.admin_key"}


def value_of(secret):
    return boto3.client("secretsmanager").get_secret_value(SecretId=secret)["SecretString"]


def refused(errors, resource):
    return "prevent_destroy" in errors and resource in errors


def test_the_module_is_valid(bundle):
    assert json.loads(bundle.tofu("validate", "-json"))["diagnostics"] == []


def test_the_modules_own_tests_pass(own_tests):
    assert re.search(r"Success! [1-9]\d* passed", own_tests)


def test_the_keys_are_made_as_the_template_says_and_are_not_in_the_state(bundle, variant, state):
    for name in ["AdminKey"] if "ExistingMasterKey" in variant.parameters else KEYS:
        recipe = bundle.template()["Resources"][name]["Properties"]["GenerateSecretString"]
        key = value_of(State(state).refer(name))
        assert recipe == {"PasswordLength": len(key), "ExcludePunctuation": key.isalnum()}
        assert key not in json.dumps(state)


def test_the_table_and_the_keys_outlast_applies_a_restore_and_a_destroy(bundle):
    file = bundle.folder / "lifecycle.tfstate"
    # Unprotected, so that the module alone keeps the table.
    deployment = ["-auto-approve", f"-state={file}", "-var=name=lifecycle", "-var=deletion_protection=false"]
    # The rest of the module would add a minute.
    options = [
        *deployment,
        "-target=module.state",
        "-target=module.admin_key",
        "-target=aws_secretsmanager_secret.admin_key",
    ]

    bundle.tofu("apply", *options)
    made = State(json.loads(file.read_text()))
    master, admin = made.refer("MasterKey"), made.refer("AdminKey")
    generated = value_of(admin)

    # Twice, so that the generated version is neither the current nor the previous one.
    for key in ["second", "third"]:
        boto3.client("secretsmanager").put_secret_value(SecretId=master, SecretString=key)
    assert "0 added, 0 changed, 0 destroyed" in bundle.tofu("apply", *options)
    bundle.tofu("apply", *options, f"-replace={KEYS['MasterKey']}.aws_secretsmanager_secret_version.first")
    assert (value_of(master), value_of(admin)) == ("third", generated)

    restore = ["-var=existing_table=restored", f"-var=existing_master_key={master}"]
    assert refused(bundle.tofu("apply", *options, *restore, fails=True), "aws_secretsmanager_secret.master_key")
    table = "-target=module.state[0].aws_dynamodb_table.table"
    assert refused(bundle.tofu("destroy", *deployment, table, fails=True), "aws_dynamodb_table.table")

    bundle.tofu("state", "rm", f"-state={file}", "module.state")
    assert "2 destroyed" in bundle.tofu("destroy", *options)
    assert value_of(master) == "third"
    assert boto3.client("dynamodb").describe_table(TableName="lifecycle")["Table"]["TableStatus"] == "ACTIVE"

"""The Terraform module and the CDK example must make what the template makes."""

import json

from cloudformation import Stack
from facts import facts
from terraform import State
from variants import EVERY_OPTION, as_text, snake_case


def assert_same(template, other):
    differences = [f"only in the template: {fact}" for fact in sorted(template - other)]
    differences += [f"not in the template: {fact}" for fact in sorted(other - template)]
    assert not differences, "\n".join(differences)


def numbers_as_text(value):
    return json.loads(json.dumps(value), parse_int=str)


def test_the_variant_changes_every_parameter(bundle):
    parameters = bundle.template()["Parameters"]
    unchanged = [
        name
        for name, parameter in parameters.items()
        if as_text(EVERY_OPTION.parameters.get(name, parameter["Default"])) == as_text(parameter["Default"])
    ]
    assert unchanged == ["Architecture"]


def test_each_parameter_is_a_variable_with_the_same_default(bundle):
    variables = json.loads(bundle.tofu("show", "-json", "-config"))["root_module"]["variables"]
    parameters = bundle.template()["Parameters"]
    assert {name: as_text(each["default"]) for name, each in variables.items() if each.get("default") is not None} == {
        snake_case(name): as_text(each["Default"]) for name, each in parameters.items() if name != "Architecture"
    } | {"name": "hookgate"}


def test_terraform_makes_the_same_resources(bundle, variant, state):
    module = State(state)
    stack = Stack(bundle.template(), variant, module.refer)
    assert_same(facts(stack.section("Resources")), facts(module.resources()))


def test_terraform_has_the_same_outputs(bundle, variant, state):
    module = State(state)
    outputs = Stack(bundle.template(), variant, module.refer).section("Outputs")
    assert module.outputs == {snake_case(name): output["Value"] for name, output in outputs.items()}


def test_the_cdk_makes_the_same_stack(bundle, variant):
    assembly = bundle.synthesize(variant)
    template = json.loads((assembly / "Hookgate.template.json").read_text())
    own = {
        name: template["Resources"].pop(name)["Type"]
        for name in list(template["Resources"])
        if name.startswith(("Alarms", "CDKMetadata"))
    }
    topics = {name: variant.parameters["AlarmTopic"] for name, kind in own.items() if kind == "AWS::SNS::Topic"}

    zips = {archive.read_bytes(): archive.name for archive in bundle.folder.glob("*.zip")}
    for resource in template["Resources"].values():
        if code := resource["Properties"].get("CodeUri"):
            resource["Properties"]["CodeUri"] = zips[(assembly / f"asset.{code['Key']}").read_bytes()]

    expected = Stack(bundle.template(), variant, lambda name: f"<{name}>")
    made = Stack(template, variant._replace(parameters={}), lambda name: topics.get(name, f"<{name}>"))
    for section in ["Resources", "Outputs"]:
        assert numbers_as_text(made.section(section)) == numbers_as_text(expected.section(section))

    assert ("AWS::SNS::Subscription" in own.values()) == ("AlarmTopic" in variant.parameters)
    assert not any(topic in json.dumps(template["Conditions"]) for topic in topics), "a condition names a resource"
    manifest = json.loads((assembly / "manifest.json").read_text())
    assert manifest["artifacts"]["Hookgate"]["properties"]["stackName"] == variant.name

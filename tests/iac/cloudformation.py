"""What CloudFormation would make of a SAM template."""

import copy
import re
from collections.abc import Callable
from typing import Any

from samtranslator.translator.transform import transform

from variants import ACCOUNT, REGION, Variant, as_text

NO_VALUE = object()


class Stack:
    """`refer` gives the value of `Name` or `Name.Attribute`, for a resource."""

    def __init__(self, template: Any, variant: Variant, refer: Callable[[str], str]) -> None:
        template = copy.deepcopy(template)
        for resource in template["Resources"].values():
            # As `sam package` does.
            if isinstance(code := resource.get("Properties", {}).get("CodeUri"), str):
                resource["Properties"]["CodeUri"] = {"Bucket": "code", "Key": code}

        self.refer = refer
        self.values: dict[str, Any] = {
            name: as_text(variant.parameters.get(name, parameter["Default"]))
            for name, parameter in template["Parameters"].items()
        }
        self.template = transform(template, dict(self.values), None)
        self.values |= {
            "AWS::StackName": variant.name,
            "AWS::Partition": "aws",
            "AWS::Region": REGION,
            "AWS::AccountId": ACCOUNT,
            "AWS::NoValue": NO_VALUE,
        }

    def section(self, name: str) -> dict[str, Any]:
        """The resources or outputs whose condition holds."""
        return {
            key: self.resolve({field: value for field, value in entry.items() if field != "Condition"})
            for key, entry in self.template[name].items()
            if "Condition" not in entry or self.holds(entry["Condition"])
        }

    def holds(self, condition: str) -> bool:
        return bool(self.resolve(self.template["Conditions"][condition]))

    def value_of(self, name: str) -> Any:
        return self.values[name] if name in self.values else self.refer(name)

    def resolve(self, node: Any) -> Any:
        match node:
            case {"Ref": name}:
                return self.value_of(name)
            case {"Fn::GetAtt": [name, attribute]}:
                return self.refer(f"{name}.{attribute}")
            case {"Fn::Sub": str(text)}:
                return self.resolve({"Fn::Sub": [text, {}]})
            case {"Fn::Sub": [text, names]}:
                own = self.resolve(names)
                return re.sub(r"\$\{(.+?)}", lambda m: own[m[1]] if m[1] in own else self.value_of(m[1]), text)
            case {"Fn::Split": [separator, text]}:
                return self.resolve(text).split(separator)
            case {"Fn::If": [condition, then, otherwise]}:
                return self.resolve(then if self.holds(condition) else otherwise)
            case {"Condition": str(condition)}:
                return self.holds(condition)
            case {"Fn::Equals": [left, right]}:
                return self.resolve(left) == self.resolve(right)
            case {"Fn::Not": [operand]}:
                return not self.resolve(operand)
            case {"Fn::And": operands}:
                return all(self.resolve(operands))
            case dict():
                return {key: value for key, item in node.items() if (value := self.resolve(item)) is not NO_VALUE}
            case list():
                return [value for item in node if (value := self.resolve(item)) is not NO_VALUE]
        return node

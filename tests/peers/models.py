"""Says, for each model request on standard input, what its maker's SDK has against it. No request is sent."""

import json
import sys
from collections.abc import Iterable
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from anthropic.types.message_create_params import MessageCreateParamsStreaming
from botocore.session import Session
from botocore.validate import validate_parameters
from google.genai import types as gemini
from openai.types.chat.completion_create_params import CompletionCreateParamsStreaming
from openai.types.responses.response_create_params import ResponseCreateParamsStreaming
from typing_extensions import get_type_hints, is_typeddict


def fits(value: Any, kind: Any) -> bool:
    """Whether `value` has the type `kind`, with no field that the type lacks."""
    origin, inner = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        fields = get_type_hints(kind)
        required = [name for name, hint in get_type_hints(kind, include_extras=True).items() if is_required(hint)]
        return (
            isinstance(value, dict)
            and all(name in value for name in required)
            and all(name in fields and fits(field, fields[name]) for name, field in value.items())
        )
    if origin in (Union, UnionType):
        return any(fits(value, one) for one in inner)
    if origin is Literal:
        return value in inner
    if origin is dict:
        return isinstance(value, dict)
    if origin is not None and issubclass(origin, Iterable):
        return isinstance(value, list) and all(fits(item, inner[0]) for item in value)
    return isinstance(value, kind)


def is_required(hint: Any) -> bool:
    return str(get_origin(hint)).endswith(".Required")


def check_gemini(body: dict[str, Any]) -> None:
    for content in [body.pop("systemInstruction"), *body.pop("contents")]:
        gemini.Content.model_validate_json(json.dumps(content))
    for tool in body.pop("tools", []):
        gemini.Tool.model_validate(tool)
    gemini.GenerationConfig.model_validate(body.pop("generationConfig", {}))
    if body:
        raise ValueError(f"unknown fields: {list(body)}")


def complaint(provider: str, body: dict[str, Any]) -> str | None:
    kinds = {
        "openai": CompletionCreateParamsStreaming,
        "openai-responses": ResponseCreateParamsStreaming,
        "anthropic": MessageCreateParamsStreaming,
    }
    if provider in kinds:
        return None if fits(body, kinds[provider]) else f"{provider}: not of the SDK's type: {body}"
    try:
        if provider == "gemini":
            check_gemini(body)
        else:
            operation = Session().get_service_model("bedrock-runtime").operation_model("ConverseStream")
            validate_parameters({"modelId": "m", **body}, operation.input_shape)
    except Exception as error:
        return f"{provider}: {error}"
    return None


print(json.dumps([complaint(provider, body) for provider, body in json.load(sys.stdin.buffer)]))

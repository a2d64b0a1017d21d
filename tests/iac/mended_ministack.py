"""Starts ministack, mended to follow AWS's API reference for CreateSecret and PutSecretValue.

A secret that is made without a value has no version, and its first version is AWSCURRENT whatever stages it names.
"""

import asyncio
import importlib
from typing import Any

secrets: Any = importlib.import_module("ministack.services.secretsmanager")
put_value = secrets._put_secret_value
server: Any = importlib.import_module("ministack.app")
serve = server.app
answers: dict[bytes, asyncio.Future[list[Any]]] = {}


def as_on_aws(request: dict[str, Any]) -> Any:
    _, secret = secrets._resolve(request["SecretId"])
    secret["Versions"] = {name: version for name, version in secret["Versions"].items() if version["SecretString"]}
    answer = put_value(request)
    if len(secret["Versions"]) == 1:
        (version,) = secret["Versions"].values()
        version["Stages"] = sorted({*version["Stages"], "AWSCURRENT"})
    return answer


async def once_for_each_call(scope: Any, receive: Any, send: Any) -> None:
    """On a busy machine the provider may lose a reply and ask again, and not every call can be made twice."""
    call = dict(scope.get("headers", [])).get(b"amz-sdk-invocation-id")
    if call is None:
        await serve(scope, receive, send)
        return

    async def answer() -> list[Any]:
        messages: list[Any] = []

        async def keep(message: Any) -> None:
            messages.append(message)

        await serve(scope, receive, keep)
        return messages

    if call in answers and (await answers[call])[0]["status"] < 300:
        print("a call was repeated", flush=True)
        while (await receive()).get("more_body"):
            pass
    else:
        answers[call] = asyncio.ensure_future(answer())
    for message in await asyncio.shield(answers[call]):
        await send(message)


if __name__ == "__main__":
    secrets._put_secret_value = as_on_aws
    server.app = once_for_each_call
    server.main()

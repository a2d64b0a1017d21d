"""Two pipeline hooks on FastAPI, served on the port given as the argument."""

import re
import sys
from typing import Any

import uvicorn
from fastapi import FastAPI, Request

app = FastAPI()


@app.post("/webhooks/fact-before-llm")
async def add_a_rule() -> dict[str, Any]:
    return {"data": {"instruction": "Keep only what lasts."}}


@app.post("/webhooks/fact-before-add")
async def remove_addresses(request: Request) -> dict[str, Any]:
    observations = (await request.json())["data"]["observations"]
    for observation in observations:
        observation["content"] = re.sub(r"\S+@\S+", "(email)", observation["content"])
    return {"data": {"observations": observations}}


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]))

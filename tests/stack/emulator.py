"""ministack on loopback, and the AWS tools pointed at it."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import boto3

from loopback import Message, eventually, free_port, send, serve

REGION = "us-east-1"


class Emulator:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        # Every request that a function made to AWS.
        self.calls: list[Message] = []
        self.refuses: Callable[[Message], bool] | None = None
        # Nothing of the developer's own AWS settings, proxies or containers reaches a tool or a function.
        for name in list(os.environ):
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                del os.environ[name]
        os.environ.update(
            AWS_ENDPOINT_URL=self.url,
            AWS_ACCESS_KEY_ID="test",
            AWS_SECRET_ACCESS_KEY="test",
            AWS_REGION=REGION,
            AWS_DEFAULT_REGION=REGION,
            AWS_EC2_METADATA_DISABLED="true",
            AWS_CONFIG_FILE=os.devnull,
            AWS_SHARED_CREDENTIALS_FILE=os.devnull,
            DOCKER_HOST=f"unix://{folder}/no-docker",
            SAM_CLI_TELEMETRY="0",
            __SAM_CLI_APP_DIR=str(folder),
        )
        # Without this note the SAM CLI would go online to look for a newer version.
        (folder / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        (self.folder / "tmp").mkdir()
        settings = {name: value for name, value in os.environ.items() if not name.startswith("HOOKGATE_")} | {
            "BIND_HOST": "127.0.0.1",
            "GATEWAY_PORT": str(self.port),
            "IOT_MTLS_ENABLED": "0",
            # A new account's quota.
            "LAMBDA_ACCOUNT_CONCURRENCY": "10",
            "SFTP_ENABLED": "0",
            "TMPDIR": str(self.folder / "tmp"),
            # Gives each function credentials of its own, and checks its calls against its role.
            "AUTH": "true",
            # The functions inherit this, so their calls pass through the recorder.
            "AWS_ENDPOINT_URL": serve(self.record),
        }
        command = [sys.executable, str(Path(__file__).with_name("mended_ministack.py"))]
        with open(self.folder / "ministack.log", "w") as log:
            process = subprocess.Popen(command, env=settings, stdout=log, stderr=log, start_new_session=True)
        try:
            eventually("ministack to start", self.is_up)
            yield
        finally:
            # The group holds the emulator and the functions that it started.
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            shutil.rmtree(self.folder / "tmp")

    def is_up(self) -> bool:
        with contextlib.suppress(ConnectionError):
            return send(self.port, "GET", "/_ministack/health", {}).status == 200
        return False

    def record(self, request: Message) -> Message:
        self.calls.append(request)
        if (refuses := self.refuses) and refuses(request):
            return Message({}, b'{"__type": "InternalServerError"}', status=500)
        return send(self.port, request.method, request.path, request.headers, request.body)

    @contextlib.contextmanager
    def failing(self, refuses: Callable[[Message], bool]) -> Iterator[None]:
        """Fails those calls of the functions that `refuses` picks."""
        self.refuses = refuses
        try:
            yield
        finally:
            self.refuses = None

    def client(self, service: str, region: str = REGION) -> Any:
        return boto3.client(service, endpoint_url=self.url, region_name=region)

    def tool(self, *command: str, cwd: Path | None = None, status: int = 0) -> str:
        done = subprocess.run(command, cwd=cwd or self.folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert done.returncode == status, f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}"
        return done.stdout

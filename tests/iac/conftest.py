import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bundle import Bundle
from variants import REGION, VARIANTS


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    """Starts ministack on loopback, and points every tool at it and away from the developer's own account."""
    folder = tmp_path_factory.mktemp("emulator")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()

    for name in list(os.environ):
        if name.startswith(("AWS_", "CDK_", "TF_VAR_", "TF_CLI_ARGS", "TF_WORKSPACE")):
            del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{address[1]}",
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="test",
        AWS_REGION=REGION,
        AWS_DEFAULT_REGION=REGION,
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        CDK_DISABLE_CLI_TELEMETRY="true",
        CDK_DISABLE_VERSION_CHECK="true",
        CDK_HOME=str(folder),
        CHECKPOINT_DISABLE="1",
        DOCKER_HOST=f"unix://{folder}/no-docker",
        TF_CLI_ARGS="-no-color",
        no_proxy="127.0.0.1",
    )

    settings = {"BIND_HOST": address[0], "GATEWAY_PORT": str(address[1]), "TMPDIR": str(folder)}
    settings |= {"IOT_MTLS_ENABLED": "0", "SFTP_ENABLED": "0"}
    command = [sys.executable, str(Path(__file__).with_name("mended_ministack.py"))]
    with open(folder / "ministack.log", "w") as log:
        process = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log, start_new_session=True)
    try:
        deadline = time.monotonic() + 60
        while not listens(address):
            assert process.poll() is None and time.monotonic() < deadline, f"ministack did not start; see {folder}"
            time.sleep(0.1)
        yield
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def listens(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


@pytest.fixture(scope="session")
def bundle(emulator, tmp_path_factory):
    return Bundle(tmp_path_factory.mktemp("iac"))


@pytest.fixture(scope="session", autouse=True)
def begun(request, bundle):
    """An apply spends a minute in the provider's fixed waits, so what is slow begins before the first test."""
    needed = {fixture for test in request.session.items for fixture in test.fixturenames}
    with ThreadPoolExecutor() as pool:
        jobs = {variant.name: pool.submit(bundle.apply, variant) for variant in VARIANTS if "state" in needed}
        if "own_tests" in needed:
            jobs["own_tests"] = pool.submit(bundle.tofu, "test")
        yield jobs


@pytest.fixture(scope="session")
def own_tests(begun):
    return begun["own_tests"].result()


@pytest.fixture(scope="session", params=VARIANTS, ids=lambda variant: variant.name)
def variant(request):
    return request.param


@pytest.fixture(scope="session")
def state(begun, variant):
    return begun[variant.name].result()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda test: not {"state", "own_tests"}.isdisjoint(test.fixturenames))

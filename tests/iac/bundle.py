"""A bundle of stand-in functions, and the tools that deploy it."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import yaml

from variants import Variant, snake_case

INFRA = Path(__file__).parents[2] / "infra"
X86_64 = 62


def run(folder: Path, *command: str | Path, fails: bool = False) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=600)
    assert (done.returncode != 0) == fails, f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stderr if fails else done.stdout


class Bundle:
    """It is for x86_64, which is not the template's default, so that a tool that ignores the bundle shows."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / "bundle"
        for function in ["inbound", "agent", "delivery", "admin"]:
            binary = folder / f"hookgate-{function}" / "bootstrap"
            binary.parent.mkdir()
            binary.write_bytes(b"\x7fELF".ljust(18, b"\0") + bytes([X86_64, 0]) + function.encode())
        run(folder, INFRA / "bundle", "x86_64", folder, self.folder)

        shutil.copytree(INFRA / "terraform/tests", self.folder / "terraform/tests", dirs_exist_ok=True)
        (self.folder / "bare").mkdir()
        for archive in self.folder.glob("*.zip"):
            shutil.copy(archive, self.folder / "bare")
        (self.folder / "cdk/node_modules").symlink_to(Path(os.environ["HOOKGATE_TOOLS"], "cdk/node_modules"))
        self.tofu("init")

    def template(self) -> Any:
        return yaml.safe_load((self.folder / "template.yaml").read_text())

    def tofu(self, *arguments: str, fails: bool = False) -> str:
        return run(self.folder / "terraform", "tofu", *arguments, fails=fails)

    def apply(self, variant: Variant) -> Any:
        """Deploys on the emulator, and returns the state."""
        variables = {snake_case(name): value for name, value in variant.parameters.items()} | {"name": variant.name}
        state, values = (self.folder / f"{variant.name}.{kind}" for kind in ["tfstate", "tfvars.json"])
        values.write_text(json.dumps(variables))
        self.tofu("apply", "-auto-approve", "-parallelism=30", f"-state={state}", f"-var-file={values}")
        return json.loads(state.read_text())

    def cdk(self, *arguments: str, fails: bool = False, **context: str) -> str:
        options = [f"--context={name}={value}" for name, value in context.items()]
        return run(self.folder / "cdk", "cdk", *arguments, "--no-notices", *options, fails=fails)

    def synthesize(self, variant: Variant) -> Path:
        """Returns the cloud assembly. The stack's own topic takes the place of AlarmTopic."""
        assembly = self.folder / f"{variant.name}.out"
        parameters = dict(variant.parameters)
        context = {"alarmEmail": "ops@example.com"} if parameters.pop("AlarmTopic", None) else {}
        if parameters:
            context |= {"stackName": variant.name, "parameters": json.dumps(parameters)}
        self.cdk("synth", "--strict", f"--output={assembly}", fails=False, **context)
        return assembly

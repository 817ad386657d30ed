"""Builds the core layer for `sam build`: python3.13 bundling/bundle.py MACHINE TARGET

SAM's own Python build leaves out bytecode. Lambda's disk is read-only, so every cold start would
compile each module again.
"""

import compileall
import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path
from py_compile import PycInvalidationMode
from typing import Any

LAYER = Path(__file__).resolve().parents[1]
# botocore describes over 400 services. To call another from a function, add its name here.
AWS_SERVICES = {"dynamodb", "events", "secretsmanager", "sesv2", "sqs"}
# Wheels that run on Amazon Linux 2023, which has glibc 2.34.
MANYLINUX = ("manylinux_2_34", "manylinux_2_28", "manylinux_2_26", "manylinux2014")


def install(machine: str, target: Path) -> None:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    command += [f"--platform={tag}_{machine}" for tag in MANYLINUX]
    command += ["--only-binary=:all:", "--no-compile", f"--target={target}"]
    subprocess.run([*command, f"--requirement={LAYER / 'requirements.txt'}"], check=True)
    shutil.copytree(LAYER / "dues", target / "dues", ignore=shutil.ignore_patterns("__pycache__"))


def prune(target: Path) -> None:
    shutil.rmtree(target / "bin", ignore_errors=True)
    for service in [*target.glob("botocore/data/*/"), *target.glob("boto3/data/*/")]:
        if service.name not in AWS_SERVICES:
            shutil.rmtree(service)
    data = target / "botocore" / "data"
    models = [trim_model(path) for path in data.glob("*/*/service-2.json.gz")]
    prune_endpoints(data, {model["metadata"]["endpointPrefix"] for model in models})


def trim_model(path: Path) -> dict[str, Any]:
    """botocore reads a service's whole description to make its client, and most of that is its manual."""
    model: dict[str, Any] = json.loads(gzip.decompress(path.read_bytes()), object_hook=_without_manual)
    if model["metadata"]["serviceId"] == "DynamoDB":
        # botocore passes a document on as it is, where it would rebuild each attribute of each item. The
        # two differ only for binary attributes, which are base64 on the wire. Dues stores none.
        model["shapes"]["AttributeValue"] = {"type": "structure", "members": {}, "document": True}
    path.with_suffix("").write_text(json.dumps(model, separators=(",", ":")))
    path.unlink()
    return model


def _without_manual(part: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in part.items() if name != "documentation"}


def prune_endpoints(data: Path, kept: set[str]) -> None:
    """botocore reads this list, of every service's address in every region, before it makes any client."""
    endpoints = json.loads((data / "endpoints.json").read_bytes())
    for partition in endpoints["partitions"]:
        partition["services"] = {name: each for name, each in partition["services"].items() if name in kept}
    (data / "endpoints.json").write_text(json.dumps(endpoints))


def compile_bytecode(target: Path) -> None:
    # Unchecked, because zipping changes the files' times, and hashing each source would slow each start.
    compiled = compileall.compile_dir(
        target, ddir="/opt/python", quiet=1, workers=0, invalidation_mode=PycInvalidationMode.UNCHECKED_HASH
    )
    if not compiled:
        raise SystemExit("The layer has a file that does not compile.")


if __name__ == "__main__":
    machine, target = sys.argv[1], Path(sys.argv[2])
    shutil.rmtree(target, ignore_errors=True)
    install(machine, target)
    prune(target)
    compile_bytecode(target)

import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.ports import reserve_port

LAUNCHER = Path(__file__).with_name("LoopbackDynamoDb.java")


@contextmanager
def running_dynamodb_local(package):
    """Yields the endpoint of an empty DynamoDB Local, from the unpacked npm package."""
    folder = next(Path(package).resolve().rglob("DynamoDBLocal.jar")).parent
    port = reserve_port()
    command = [
        "java",
        "-cp",
        "DynamoDBLocal.jar:DynamoDBLocal_lib/*",
        "-Djava.library.path=DynamoDBLocal_lib",
    ]
    command += [LAUNCHER, "-inMemory", "-sharedDb", "-disableTelemetry", "-port", str(port)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("Listening") for line in process.stdout), (
                "DynamoDB Local did not start."
            )
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()

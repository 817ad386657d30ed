"""`sam local start-api`, with AWS's runtime emulator as a process where SAM would put it in a container.

Runs in SAM CLI's venv. SAM's own code reads the template and the env file, routes, authorizes and builds each
function's environment. POST /_invoke/FUNCTION does what `sam local invoke` does.
"""

import io
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import flask
import requests
import samcli
from samcli.commands.local.cli_common.invoke_context import InvokeContext
from samcli.commands.local.lib.local_lambda import LocalLambdaRunner
from samcli.lib.providers.api_provider import ApiProvider
from samcli.lib.providers.sam_function_provider import SamFunctionProvider
from samcli.lib.providers.sam_stack_provider import SamLocalStackProvider
from samcli.lib.utils.stream_writer import StreamWriter
from samcli.local.apigw.local_apigw_service import LocalApigwService
from werkzeug.serving import make_server

from tests.deploy.toolchain import PYTHON313, ROOT, THIS_ARCHITECTURE
from tests.support.ports import reserve_port

EMULATOR = Path(samcli.__file__).parent / "local" / "rapid" / f"aws-lambda-rie-{THIS_ARCHITECTURE}"

http = requests.Session()
http.trust_env = False


class Emulators:
    """Takes the place of SAM's LambdaRuntime. Each function has one emulator, which stays warm."""

    def __init__(self):
        self.processes, self.ports, self.turn = [], {}, threading.Lock()

    def invoke(self, config, event, *_, stdout, **__):
        with self.turn:
            if config.name not in self.ports:
                self.ports[config.name] = self.start(config)
            url = f"http://127.0.0.1:{self.ports[config.name]}/2015-03-31/functions/function/invocations"
            stdout.write_str(http.post(url, data=event.encode(), timeout=120).text)

    def start(self, config):
        port, api_port = reserve_port(), reserve_port()
        path = [*(f"{layer.codeuri}/python" for layer in config.layers), f"{ROOT}/.venv-sam/ric"]
        variables = config.env_vars.resolve() | {
            "PYTHONPATH": ":".join(path),
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        assert variables["AWS_ENDPOINT_URL"].startswith("http://127.0.0.1:")
        assert variables["STRIPE_API_BASE"].startswith("http://127.0.0.1:")
        command = [
            EMULATOR,
            *("--runtime-interface-emulator-address", f"127.0.0.1:{port}"),
            *("--runtime-api-address", f"127.0.0.1:{api_port}"),
            *(PYTHON313, "-S", "-m", "awslambdaric", config.handler),  # -S: no site-packages
        ]
        process = subprocess.Popen(command, cwd=config.code_abs_path, env=variables, stdout=sys.stderr)
        self.processes.append(process)
        while process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return port
            time.sleep(0.02)
        raise RuntimeError(f"The emulator of {config.name} ended with {process.returncode}")

    def stop(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.wait()


def serve(template, env_file, emulators):
    folder = str(Path(template).parent)
    stacks, _ = SamLocalStackProvider.get_stacks(
        template, parameter_overrides={"Architecture": THIS_ARCHITECTURE}
    )
    runner = LocalLambdaRunner(
        emulators,
        SamFunctionProvider(stacks),
        cwd=folder,
        real_path=folder,
        env_vars_values=InvokeContext._get_env_vars_value(env_file),
    )
    gateway = LocalApigwService(ApiProvider(stacks, cwd=folder).api, runner, stderr=StreamWriter(sys.stderr))
    gateway.create()

    @gateway._app.post("/_invoke/<function>")
    def invoke(function):
        result = io.StringIO()
        runner.invoke(function, flask.request.get_data(as_text=True), stdout=StreamWriter(result))
        return result.getvalue()

    server = make_server("127.0.0.1", 0, gateway._app, threaded=True)
    print(f"http://127.0.0.1:{server.port}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    emulators = Emulators()
    try:
        serve(*sys.argv[1:], emulators)
    finally:
        emulators.stop()

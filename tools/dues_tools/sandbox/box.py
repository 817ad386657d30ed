"""The sandbox as tests and `dues dev` use it."""

import json as jsonlib
import os
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from stripe import StripeClient

from dues.billing.accounts import server_keys
from dues.table import accounts
from dues_tools.catalog_file import load_catalog
from dues_tools.operations import endpoints
from dues_tools.project import find_project
from dues_tools.sandbox import issuer, wiring
from dues_tools.sandbox.aws.cloud import Cloud
from dues_tools.sandbox.aws.protocol import Operation
from dues_tools.sandbox.calls import Calls, Intercept
from dues_tools.sandbox.clock import Clock
from dues_tools.sandbox.errors import FunctionFailed, NeedsSimulator, SandboxError
from dues_tools.sandbox.gateway import Gateway
from dues_tools.sandbox.lambdas import Lambdas, forget_cached_state
from dues_tools.sandbox.messages import Request, Response
from dues_tools.sandbox.output import Output
from dues_tools.sandbox.pages import Pages
from dues_tools.sandbox.pump import Pump
from dues_tools.sandbox.server import Server, is_loopback
from dues_tools.sandbox.site import Site
from dues_tools.sandbox.stack import Function, Stack
from dues_tools.sandbox.stripe_cli import Listener, require_test_key
from dues_tools.sandbox.template import API_ID, REGION, Template
from dues_tools.sandbox.timeline import Timeline
from dues_tools.sandbox.webhooks import Webhooks
from dues_tools.setup import run_setup
from dues_tools.simulator import Delivery, Simulator
from dues_tools.simulator.billing.payment_methods import TOKENS

_AWS_VARIABLES = {
    "AWS_ACCESS_KEY_ID": "sandbox",
    "AWS_SECRET_ACCESS_KEY": "sandbox",
    "AWS_SESSION_TOKEN": "sandbox",
    "AWS_REGION": REGION,
    "AWS_DEFAULT_REGION": REGION,
    "AWS_EC2_METADATA_DISABLED": "true",
}

_one_at_a_time = threading.Lock()


class Sandbox:
    """Runs while its `with` block does. docs/sandbox.md describes each method."""

    def __init__(
        self,
        catalog: Path | None = None,
        *,
        port: int = 0,
        aws_port: int = 0,
        stripe_port: int = 0,
        frozen_at: int | None = None,
        parameters: Mapping[str, str] | None = None,
        template: Path | None = None,
        seed: int = 0,
        dynamodb_endpoint: str | None = None,
        stripe_key: str | None = None,
    ) -> None:
        if stripe_key is not None:
            require_test_key(stripe_key)
        self.clock = Clock(frozen_at)
        self.intercept: Intercept | None = lambda call, send: send()
        self.on_response: Callable[[Request, Response], None] | None = None  # for the API, over HTTP
        self.output = Output()
        self.timeline = Timeline(self.clock)
        self._project = find_project()
        self._catalog_path = Path(catalog or self._project.catalog)
        self._template_path = Path(template or self._project.template)
        self._ports = (port, aws_port, stripe_port)
        self._parameters = parameters or {}
        self._seed = seed
        self._dynamodb_endpoint = dynamodb_endpoint
        self._real_key = stripe_key
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        if not _one_at_a_time.acquire(blocking=False):
            raise SandboxError("A sandbox is already running in this process, and they cannot share one.")
        with ExitStack() as undo:
            undo.callback(_one_at_a_time.release)
            self._start(undo)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    @property
    def now(self) -> int:
        return self.clock.now()

    @property
    def simulated(self) -> bool:
        return self._simulator is not None

    @property
    def simulator(self) -> Simulator:
        if self._simulator is None:
            raise NeedsSimulator
        return self._simulator

    @cached_property
    def stripe(self) -> StripeClient:
        """The operator at the Dashboard. What it changes sends webhooks at the next `settle`."""
        url = self.stripe_url
        return StripeClient(self.stripe_key, base_addresses={"api": url, "meter_events": url})

    def request(
        self,
        method: str,
        path: str,
        *,
        json: Any = None,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        settle: bool = True,
    ) -> Response:
        sent = {"host": self.url.removeprefix("http://")}
        if json is not None:
            body, sent["content-type"] = jsonlib.dumps(json).encode(), "application/json"
        sent |= {name.lower(): value for name, value in (headers or {}).items()}
        response = self._site.handle(Request(method.upper(), path, sent, body or b""))
        if settle:
            self.pump.flow()
        return response

    def token(self, sub: str, **claims: Any) -> str:
        return self.issuer.token({"sub": sub, **claims})

    def pay(self, url: str, payment_method: str = "pm_card_visa", **options: Any) -> Any:
        return self._then_flow(self.simulator.pay(url, payment_method, **options))

    def portal(self, url: str, action: str, **fields: Any) -> None:
        self.simulator.portal(url, action, **fields)
        self.pump.flow()

    def card(self, account: str) -> str | None:
        """The test payment method that the account's next charge would use."""
        objects = self.simulator.objects
        customer_id = accounts.load(account).customer_id
        if not customer_id:
            return None
        # A subscription's own outranks the customer's.
        live = [each for each in objects("subscription", customer_id) if not each["ended_at"]]
        own = [each.get("invoice_settings", {}) for each in objects("customer") if each["id"] == customer_id]
        default = next(filter(None, (each.get("default_payment_method") for each in live + own)), None)
        for method in objects("payment_method", customer_id):
            if method["id"] == default:
                last4 = method[method["type"]]["last4"]
                return next(name for name, token in TOKENS.items() if token.last4 == last4)
        return None

    def set_card(self, account: str, payment_method: str) -> None:
        simulator = self.simulator
        customer_id = accounts.load(account).customer_id
        if not customer_id:
            raise LookupError(f"The account {account} has no Stripe customer yet. Start a checkout first.")
        simulator.set_card(customer_id, payment_method)
        self.pump.flow()

    def advance(self, seconds: int) -> None:
        if seconds < 0:
            raise ValueError("The clock only moves forward.")
        self._move_to(self.now + seconds)

    def advance_to(self, moment: int) -> None:
        if moment < self.now:
            raise ValueError(f"The clock only moves forward, and it is already {self.now}.")
        self._move_to(moment)

    def add_webhook(self, url: str) -> str:
        """Sends domain events to an app, as `dues webhooks add` does. Returns the signing secret."""
        return endpoints.add(url, sandbox=True).secret

    def hold_webhooks(self, hold: bool = True) -> None:
        if not self.simulated:
            raise NeedsSimulator
        if hold:
            self.pump.flow()  # what was sent before the hold is not part of it
        self.webhooks.held = hold
        self.pump.flow()

    def settle(self, seed: int | None = None, repeat: int = 1, drop: bool = False) -> None:
        self.pump.settle(seed, repeat, drop)

    def take_held(self) -> list[Delivery]:
        return self.webhooks.take()

    def deliver(self, delivery: Delivery, *, settle: bool = True) -> Response:
        response = self.webhooks.deliver(delivery)
        if settle:
            self.pump.flow()
        return response

    def drain(self, *, retry: bool = True) -> None:
        self.pump.drain(retry)

    def run(self, function: str) -> Any:
        if function not in self.stack.schedules:
            raise LookupError(f"The scheduled functions are {', '.join(sorted(self.stack.schedules))}.")
        return self._then_flow(_unwrapped(lambda: self.pump.run(self._function(function))))

    def invoke(self, function: str, event: Any) -> Any:
        """Calls one handler and nothing else. Raises what the handler raises."""
        return _unwrapped(lambda: self._lambdas.invoke(self._function(function), event))

    def mail(self) -> list[dict[str, Any]]:
        return list(self._cloud.mail)

    def events(self) -> list[dict[str, Any]]:
        return list(self._cloud.events)

    def calls(self) -> dict[str, int]:
        return {service: self._calls.counts[service] for service in ("stripe", "dynamodb")}

    def dead_letters(self) -> list[str]:
        return self._cloud.dead_letters()

    def logs(self) -> list[dict[str, Any]]:
        return list(self.output.lines)

    def metric(self, name: str) -> float:
        return self.output.metrics[name]

    def _function(self, name: str) -> Function:
        if name not in self.stack.functions:
            raise LookupError(f"No function is named {name}. There are {', '.join(self.stack.functions)}.")
        return self.stack.functions[name]

    def _then_flow(self, result: Any) -> Any:
        self.pump.flow()
        return result

    def _move_to(self, moment: int) -> None:
        if not self.simulated:
            raise NeedsSimulator
        self.pump.advance_to(moment)

    def _start(self, undo: ExitStack) -> None:
        self.catalog = load_catalog(self._catalog_path)
        front, aws, stripe = servers = [_bind(undo, port) for port in self._ports]
        self.url, self.aws_url = front.url, aws.url
        if self._real_key:
            self._simulator = None
            self.stripe_url = os.environ.get("STRIPE_API_BASE") or "https://api.stripe.com"
            self.stripe_key = self._real_key
        else:
            self._simulator = Simulator(self.clock.now, base_url=stripe.url, seed=self._seed)
            self.stripe_url, self.stripe_key = stripe.url, self._simulator.api_key

        self._read_template()
        self._assemble()
        self._wire(undo)
        self._set_up(undo)

        for server, handle in zip(
            servers, (self._site.front, self._site.aws, self._site.stripe), strict=True
        ):
            server.serve(handle)
            undo.callback(server.close)  # before the wiring is undone, so no request finds it gone
        if not self.clock.frozen:
            self.pump.start()
            undo.callback(self.pump.stop)

    def _read_template(self) -> None:
        template = Template(self._template_path)
        # A development server answers to both of this machine's names, and prints either.
        apps = (self.url, self._parameters.get("AppUrl", ""), template.parameters.get("AppUrl", ""))
        ports = re.findall(r"http://(?:localhost|127\.0\.0\.1):(\d+)", " ".join(apps))
        origins = [f"http://{host}:{port}" for port in ports for host in ("127.0.0.1", "localhost")]
        origins.append(template.parameters.get("AllowedOrigins", ""))
        template.set_parameters(
            {
                "AppUrl": f"{self.url}/",
                "AllowedOrigins": ",".join(dict.fromkeys(filter(None, origins))),
                "JwtIssuer": self.url + issuer.PATH,
                "JwtAudience": "dues-sandbox",
                "MailFrom": "billing@sandbox.example",
                "ProductName": "Dues Sandbox",
                "SupportConsole": "true",
                **self._parameters,
            }
        )
        self.parameters = template.parameters
        # A copy of the template kept somewhere else still runs the project's functions.
        self.stack = Stack(template, [self._template_path.resolve().parent, self._project.root])
        services = {"AWS_ENDPOINT_URL": self.aws_url, "STRIPE_API_BASE": self.stripe_url}
        self.environment = self.stack.environment | _AWS_VARIABLES | services
        deployed_url = f"https://{API_ID}.execute-api.{REGION}.amazonaws.com"
        self.outputs = {
            name: value.replace(deployed_url, self.url) for name, value in self.stack.outputs.items()
        }

    def _assemble(self) -> None:
        clock = self.clock
        self._cloud = Cloud(self.stack, clock, self.timeline, self._dynamodb_endpoint)
        self._calls = Calls(lambda: self.intercept)
        self._lambdas = Lambdas(clock, self.output)
        gateway = Gateway(self.stack, self._lambdas, clock, also_allows=None if clock.frozen else is_loopback)
        self.denied = self._cloud.denied
        self.issuer = issuer.Issuer(self.url, self.parameters["JwtAudience"].split(",")[0].strip(), clock)
        self.webhooks = Webhooks(self._simulator, gateway, clock, self.timeline, self.url)
        self.pump = Pump(self.stack, self._cloud, self._lambdas, clock, self.webhooks, self._simulator)
        self._site = Site(self, gateway, self._cloud, Pages(self._project, self.mail))

    def _wire(self, undo: ExitStack) -> None:
        undo.callback(forget_cached_state)
        undo.callback(self.output.close)
        wiring.wire_environment(undo, self.environment)
        wiring.wire_time(undo, self.clock, self._lambdas)
        wiring.wire_aws(undo, self._cloud, self._calls)
        wiring.wire_stripe(
            undo, self.stripe_url, self._site.simulate if self.simulated else None, self._calls
        )
        forget_cached_state()

    def _set_up(self, undo: ExitStack) -> None:
        webhook_url = self.outputs["WebhookUrl"]
        if self._real_key:
            listener = Listener(self._real_key, webhook_url)
            undo.callback(listener.close)
            run_setup(
                self.catalog,
                api_key=self.stripe_key,
                webhook_url=None,
                extra_webhook_secrets=(listener.secret,),
                sandbox=True,
            )
        else:
            run_setup(self.catalog, api_key=self.stripe_key, webhook_url=webhook_url, sandbox=True)
        read = Operation("secretsmanager", "GetSecretValue", {"SecretId": self.outputs["StripeSecretArn"]})
        secret = jsonlib.loads(self._cloud.call(read).json["SecretString"])
        self.webhook_secret: str = secret["webhookSecrets"][0]
        self.server_key: str = server_keys.create("sandbox")[1]
        self.webhooks.take()


def _bind(undo: ExitStack, port: int) -> Server:
    server = Server(port)
    undo.callback(server.close)
    return server


def _unwrapped(invoke: Callable[[], Any]) -> Any:
    try:
        return invoke()
    except FunctionFailed as failure:
        error = failure.error
    raise error

"""What template.yaml must hold for the code to work once it is deployed."""

import re
import tomllib

import botocore.session
import pytest
import yaml

from dues.settings import Settings
from dues.stripe_api.client import REQUEST_SECONDS, RETRIES
from dues_tools.sandbox.lambdas import load_handler
from dues_tools.sandbox.stack import Stack
from dues_tools.sandbox.template import as_list
from tests.deploy.toolchain import ROOT

PAGE = {"GET /billing", "GET /billing/{file}", "GET /support"}
PUBLIC = {"GET /api/billing/plans", "POST /api/webhooks/stripe", *PAGE}
GATEWAY_SECONDS = 30


def key(route):
    return f"{route.method} {route.path}"


def allowed(function):
    return [each for each in function.statements if each["Effect"] == "Allow"]


def actions(function):
    return {action for each in allowed(function) for action in as_list(each["Action"])}


def the_api(template):
    [(_, api)] = template.resources("AWS::Serverless::HttpApi")
    return api


def test_each_folder_in_functions_is_deployed(stack):
    assert {each.source for each in stack.functions.values()} == set(ROOT.glob("functions/*/app.py"))


def test_every_function_sets_its_own_memory_timeout_and_policy(template):
    for name, function in template.resources("AWS::Serverless::Function"):
        assert {"MemorySize", "Timeout"} <= set(function), name
        assert ("Policies" in function) == (name != "PageFunction"), name


def test_every_attempt_at_a_stripe_request_fits_in_the_functions_timeout(stack):
    with_the_key = {
        n for n, each in stack.functions.items() if "secretsmanager:GetSecretValue" in actions(each)
    }
    callers = with_the_key - {"webhook"}  # which reads only the signing secrets
    assert {"checkout", "worker"} <= callers
    for name in callers:
        assert stack.functions[name].timeout > REQUEST_SECONDS * (1 + RETRIES), name


def test_a_route_ends_before_the_gateway_gives_up_on_it(stack):
    assert max(route.function.timeout for route in stack.routes) < GATEWAY_SECONDS


def test_a_scheduled_run_ends_before_the_next_begins(stack):
    assert set(stack.schedules) == {"reconcile", "report_usage"}
    assert all(each.function.timeout < each.every for each in stack.schedules.values())


def test_every_route_but_the_public_ones_has_the_authorizer(stack):
    assert {key(route) for route in stack.routes if route.authorizer is None} == PUBLIC


def test_the_templates_routes_are_the_handlers_routes(stack):
    declared = {(each.function.name, key(each), each.authorizer is None) for each in stack.routes}
    handled = {
        (name, route.key, route.audience == "public")
        for name, function in stack.functions.items()
        for route in getattr(load_handler(function), "routes", {}).values()
    }
    assert declared == handled | {("page", route, True) for route in PAGE}


def test_the_api_uses_the_default_stage(template):
    assert the_api(template).get("StageName", "$default") == "$default"


def test_each_public_route_is_throttled_harder_than_the_others(template):
    api = the_api(template)
    assert set(api["RouteSettings"]) == PUBLIC
    for settings in api["RouteSettings"].values():
        assert 0 < settings["ThrottlingRateLimit"] < int(api["DefaultRouteSettings"]["ThrottlingRateLimit"])


def test_cors_allows_every_method_in_use_and_no_cookies(stack):
    assert set(stack.cors["AllowMethods"]) == {route.method for route in stack.routes}
    assert "AllowCredentials" not in stack.cors


@pytest.mark.parametrize(
    ("origins", "accepted"),
    [
        ("", True),
        ("https://app.example.com,http://localhost:3000,http://[::1]:3000", True),
        ("https://*,http://*", True),
        ("https://*.example.com", False),
        ("https://app.example.com,http://localhost:*", False),
        ("https://app.example.com/", False),
    ],
)
def test_the_only_wildcards_in_origins_stand_for_a_whole_scheme(origins, accepted):
    declared = yaml.load((ROOT / "template.yaml").read_text(), yaml.BaseLoader)["Parameters"]
    assert bool(re.fullmatch(declared["AllowedOrigins"]["AllowedPattern"], origins)) == accepted


def test_a_high_rate_does_not_take_the_burst_past_the_smallest_quota(template):
    template.set_parameters({"ApiRateLimit": "10000"})
    api = the_api(template)
    for settings in (api["DefaultRouteSettings"], *api["RouteSettings"].values()):
        assert int(settings["ThrottlingBurstLimit"]) <= 1250


def test_the_worker_may_queue_slice_after_slice_without_being_stopped_as_a_loop(template):
    assert dict(template.resources("AWS::Serverless::Function"))["WorkerFunction"]["RecursiveLoop"] == "Allow"


def test_every_variable_that_the_code_reads_is_declared(template):
    shared = template.globals("Function")["Environment"]["Variables"]
    for name, function in template.resources("AWS::Serverless::Function"):
        declared = shared | function["Environment"]["Variables"]
        assert {field.upper() for field in Settings.__struct_fields__} <= set(declared), name
    sources = [*ROOT.glob("layers/**/*.py"), *ROOT.glob("functions/**/*.py")]
    readers = [each.name for each in sources if re.search(r"\b(environ|getenv)\b", each.read_text())]
    assert readers == ["settings.py"]


def test_the_empty_endpoint_of_a_deployed_function_means_aws(stack, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", stack.environment["AWS_ENDPOINT_URL"])
    client = botocore.session.get_session().create_client("sqs")
    assert client.meta.endpoint_url == "https://sqs.us-east-1.amazonaws.com"


def test_no_policy_allows_a_wildcard_action_or_every_resource(stack):
    for name, function in stack.functions.items():
        assert not any("*" in action for action in actions(function)), name
        assert all("*" not in as_list(each["Resource"]) for each in allowed(function)), name


def test_access_usage_and_notify_cannot_reach_stripe(stack):
    assert "secretsmanager:GetSecretValue" not in actions(stack.functions["notify"])
    assert "secretsmanager:GetSecretValue" not in actions(stack.functions["usage"])
    for name in ("access", "authorizer", "session"):
        assert all(action.startswith("dynamodb:") for action in actions(stack.functions[name]))


def test_the_table_is_retained_encrypted_and_recoverable(stack):
    [table] = stack.tables.values()
    assert table["BillingMode"] == "PAY_PER_REQUEST"
    assert table["SSESpecification"]["SSEEnabled"]
    assert table["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]
    assert table["TimeToLiveSpecification"] == {"AttributeName": "expiresAt", "Enabled": True}
    retained = "AWS::DynamoDB::Table\n    DeletionPolicy: Retain\n    UpdateReplacePolicy: Retain\n"
    assert retained in (ROOT / "template.yaml").read_text()


def test_each_queue_outwaits_its_reader_and_has_dead_letters_that_last_longer(stack):
    def queue(arn):
        return stack.queues[arn.rpartition(":")[2]]

    assert stack.queue_sources
    for source in stack.queue_sources:
        read = queue(source.arn)
        assert source.reports_item_failures
        assert read["VisibilityTimeout"] >= 6 * source.function.timeout
        dead = queue(read["RedrivePolicy"]["deadLetterTargetArn"])
        assert dead["MessageRetentionPeriod"] > read["MessageRetentionPeriod"]


def test_the_streams_reader_may_write_to_its_failure_queue(stack):
    [source] = stack.stream_sources
    sends = [each for each in allowed(source.function) if "sqs:SendMessage" in as_list(each["Action"])]
    assert any(source.on_failure in as_list(each["Resource"]) for each in sends)


def test_functions_are_traced_only_on_request(template):
    def modes():
        return {each["Tracing"] for _, each in template.resources("AWS::Serverless::Function")}

    assert modes() == {"PassThrough"}
    template.set_parameters({"Tracing": "Active"})
    assert modes() == {"Active"}


def test_the_access_log_explains_what_the_gateway_refuses_by_itself(template):
    [(_, api)] = template.resources("AWS::Serverless::HttpApi")
    logged = set(re.findall(r"\$context\.([\w.]+)", api["AccessLogSettings"]["Format"]))
    assert {"requestId", "status", "error.message", "authorizer.error", "integrationErrorMessage"} <= logged


def test_every_log_expires(template):
    groups, shared = dict(template.resources("AWS::Logs::LogGroup")), template.globals("Function")
    assert shared["LoggingConfig"]["LogGroup"].endswith("FunctionLogs")
    assert {name: int(each["RetentionInDays"]) for name, each in groups.items()} == {
        "FunctionLogs": 30,
        "AccessLogs": 30,
    }


def test_samconfig_names_a_stack_for_each_environment_and_only_real_parameters(template):
    config = tomllib.loads((ROOT / "samconfig.toml").read_text())
    stacks = {name: config[name]["global"]["parameters"]["stack_name"] for name in ("default", "dev", "prod")}
    assert stacks["default"] == stacks["dev"] != stacks["prod"]
    for name in stacks:
        overrides = " ".join(as_list(config[name]["deploy"]["parameters"]["parameter_overrides"]))
        assert set(re.findall(r"(?:^| )(\w+)=", overrides)) <= set(template.parameters)


def test_a_custom_domain_is_where_the_outputs_send_apps_and_stripe(template):
    assert "DomainTarget" not in template.outputs()
    template.set_parameters({"DomainName": "billing.example.com"})
    outputs = template.outputs()
    assert outputs["ApiUrl"] == "https://billing.example.com"
    assert outputs["WebhookUrl"] == "https://billing.example.com/api/webhooks/stripe"
    assert "DomainTarget" in outputs


def test_a_customers_key_encrypts_every_store_and_each_function_that_reads_one_may_use_it(template):
    key = "arn:aws:kms:us-east-1:123456789012:key/1"
    template.set_parameters({"KmsKeyArn": key})
    stack = Stack(template, [ROOT])
    used = [each["SSESpecification"]["KMSMasterKeyId"] for each in stack.tables.values()]
    used += [each["KmsMasterKeyId"] for each in stack.queues.values()]
    for kind in ("AWS::SecretsManager::Secret", "AWS::Logs::LogGroup"):
        used += [each["KmsKeyId"] for _, each in template.resources(kind)]
    assert set(used) == {key}
    assert not any(each["SqsManagedSseEnabled"] for each in stack.queues.values())
    assert [name for name, each in stack.functions.items() if "kms:Decrypt" not in actions(each)] == ["page"]

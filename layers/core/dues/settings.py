"""The environment variables that the functions read. template.yaml declares each of them."""

import os
from functools import cache

import msgspec

CommaList = tuple[str, ...]

# Lambda sets this one. Elsewhere the runtime is a guest in another program's process, and leaves that alone.
IN_LAMBDA = "AWS_LAMBDA_FUNCTION_NAME" in os.environ


class Settings(msgspec.Struct, frozen=True, rename="upper"):
    table_name: str
    stripe_secret_arn: str
    stack_name: str = ""
    stripe_api_base: str = ""
    event_queue_url: str = ""
    notify_queue_url: str = ""
    app_webhook_queue_url: str = ""
    event_dead_letters_url: str = ""
    notify_dead_letters_url: str = ""
    worker_concurrency: int = 4
    event_bus_name: str = "default"
    app_url: str = ""
    billing_url: str = ""
    allowed_origins: CommaList = ()
    mail_from: str = ""
    product_name: str = ""
    brand_color: str = ""
    jwt_issuer: str = ""
    jwt_audience: CommaList = ()
    jwks_url: str = ""
    account_claim: str = "sub"
    role_claim: str = ""
    billing_roles: CommaList = ()
    support_console: bool = False


@cache
def settings() -> Settings:
    given = {
        field.encode_name: _split(text) if field.type == CommaList else text
        for field in msgspec.structs.fields(Settings)
        if (text := os.environ.get(field.encode_name))
    }
    return msgspec.convert(given, Settings, strict=False)


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]

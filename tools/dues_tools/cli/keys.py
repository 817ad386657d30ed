"""`dues keys`"""

from enum import Enum
from typing import TYPE_CHECKING, Annotated

import typer

from dues_tools.cli.durations import seconds_in
from dues_tools.cli.failures import Exit, Failure, explained
from dues_tools.cli.output import JsonOption, format_time, note, print_json, print_table
from dues_tools.cli.target import Target, targeted

if TYPE_CHECKING:
    from dues.table.server_keys import ServerKey

_LONGEST_NAME = 100


class Scope(Enum):
    usage = "usage"
    billing = "billing"
    support = "support"


app = typer.Typer(help="Manage the server keys that your back ends call Dues with.", no_args_is_help=True)


@app.command()
@explained
@targeted
def create(
    target: Target,
    name: Annotated[str, typer.Argument(help="What will use the key, such as `api-server`.")],
    scope: Annotated[
        Scope | None,
        typer.Option(
            help="usage: access and counting. billing: also what a customer may do, and sessions. "
            "support: also look-ups, overrides, trials and credits. Default: everything."
        ),
    ] = None,
    expires: Annotated[
        str | None,
        typer.Option(metavar="30d", help="After how many days (30d) or hours (12h). Default: never."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a key and print it, once. Only its hash is stored."""
    name = name.strip()
    if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
        raise Failure(f"A key's name is one line of 1 to {_LONGEST_NAME} characters.", Exit.USAGE)
    seconds = None if expires is None else seconds_in(expires, "--expires")
    deployment = target.connect()
    from dues import clock
    from dues.billing.accounts import server_keys

    key, plaintext = server_keys.create(
        name, scope.value if scope else None, seconds and clock.now() + seconds
    )
    if as_json:
        print_json(_as_json(key) | {"key": plaintext})
    else:
        note(f"Made key {key.id} for {deployment.name}. Store it now; it cannot be shown again.")
        typer.echo(plaintext)


@app.command("list")
@explained
@targeted
def list_keys(target: Target, as_json: JsonOption = False) -> None:
    """List the keys, revoked ones too."""
    target.connect()
    from dues.billing.accounts import server_keys

    keys = server_keys.all_keys()
    if as_json:
        print_json({"data": [_as_json(key) for key in keys]})
    elif keys:
        print_table(["Id", "Name", "Created", "Revoked", "Scope", "Expires", "Last used"], map(_row, keys))
    else:
        note("There are no keys. Make one with `dues keys create NAME`.")


@app.command()
@explained
@targeted
def revoke(
    target: Target,
    key_id: Annotated[str, typer.Argument(metavar="ID", help="An id from `dues keys list`.")],
    as_json: JsonOption = False,
) -> None:
    """Revoke a key. It and its sessions stop working within a minute."""
    target.connect()
    from dues.billing.accounts import server_keys

    if not server_keys.revoke(key_id):
        raise Failure(f"There is no key {key_id} to revoke. `dues keys list` shows the ids.")
    if as_json:
        print_json({"id": key_id, "revoked": True})
    else:
        typer.echo(f"Revoked {key_id}. It stops working within a minute.")


def _as_json(key: "ServerKey") -> dict[str, object]:
    return {name: value for name, value in key.to_dict().items() if name != "sha256"}


def _row(key: "ServerKey") -> list[str]:
    created, revoked, expires, used = map(
        format_time, (key.created_at, key.revoked_at, key.expires_at, key.used_at)
    )
    return [key.id, key.name, created, revoked, key.scope or "everything", expires, used]

"""`dues restore`"""

import os
from datetime import datetime
from typing import Annotated

import typer

from dues_tools.cli.failures import Exit, Failure, explained
from dues_tools.cli.output import JsonOption, note, print_json, printable
from dues_tools.cli.target import Target, targeted


@explained
@targeted
def restore(
    target: Target,
    table: Annotated[str, typer.Argument(help="The table that DynamoDB has restored.", metavar="TABLE")],
    backup_time: Annotated[
        str, typer.Option(help="When the backup was taken, as 2027-01-31T09:00:00Z.", metavar="TIME")
    ],
    as_json: JsonOption = False,
) -> None:
    """Bring a restored table up to date with Stripe, so that the stack can take it.

    Stop the stack's functions first, as docs/runbook.md shows. It is safe to interrupt and to repeat.
    """
    taken_at = _seconds(backup_time)
    former = target.connect().outputs["TableName"]
    from dues import clock
    from dues.settings import settings
    from dues.table.items import table_connection
    from dues_tools.restore import catch_up, tables

    if table == former:
        raise Failure(f"The stack is using {table}. Name the table that was restored from it.", Exit.USAGE)
    if taken_at > clock.now():
        raise Failure("--backup-time is in the future.", Exit.USAGE)
    os.environ["TABLE_NAME"] = table
    settings.cache_clear()
    table_connection.cache_clear()
    if not tables.is_ready(table):
        raise Failure(f"There is no table {table}, or DynamoDB has not finished restoring it.")

    done = catch_up(taken_at, former)
    if done.unfinished:
        raise Failure("Some accounts could not be brought up to date. Run `dues doctor`, then this again.")
    parameters = {"ExistingTable": table, "ExistingTableStream": tables.switch_on(table)}

    if done.former_table_is_gone:
        note(f"{former} is gone, so revoke again any key, and erase any account, that was since the backup.")
    for account_id in done.lost_customers:
        note(f"{printable(account_id)} has lost its Stripe customer. If it was erased, erase it again.")
    if as_json:
        print_json({**done.to_dict(), "parameters": parameters})
        return
    typer.echo(
        f"Found {done.customers:,} new customers and {done.charges:,} charges for overage. "
        f"Erased {done.erased:,} accounts and revoked {done.revoked:,} keys again.\n"
        "Add these to parameter_overrides in samconfig.toml, keep them there, and deploy:"
    )
    for name, value in parameters.items():
        typer.echo(f'  "{name}={value}",')


def _seconds(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise Failure("--backup-time must be a time with its zone, such as 2027-01-31T09:00:00Z.", Exit.USAGE)
    return int(moment.timestamp())

"""`dues init`: a project of one's own, to change and deploy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from dues_tools.cli.failures import Failure
from dues_tools.manual.links import relinked
from dues_tools.project import STARTER_PARTS, Project, ProjectNotFound, find_catalog, starter_project

_GITIGNORE = ".aws-sam/\n.venv/\n__pycache__/\n"
_README = """\
# Billing

Stripe subscription billing on AWS Lambda, made with `dues init`. Edit `catalog.yaml` to say what you sell.

```sh
dues dev                  # the whole stack on 127.0.0.1:3000, with no account
sam build                 # needs SAM CLI and python3.13
sam deploy --guided
dues setup                # stores your Stripe key, and makes Stripe match the catalog
dues keys create backend
dues doctor
```

[The manual](docs/index.md) is in `docs/`, and `dues docs` serves it with search. Start with
[the catalog](docs/catalog.md) and [deploying](docs/deploy.md). Alarms lead to [the runbook](docs/runbook.md).
"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it. Made if need be.")],
    catalog: Annotated[
        Path | None,
        typer.Option(metavar="FILE|NAME", help="The catalog to start from, or a model such as per-seat."),
    ] = None,
) -> None:
    """Write a project that you can change and deploy. It never overwrites a file."""
    try:
        files = _files(starter_project())
        if catalog:
            files[Path("catalog.yaml")] = _own_catalog(catalog)
        if taken := _in_the_way(folder, files):
            more = f" and {len(taken) - 1} more" if len(taken) > 1 else ""
            raise Failure(f"Nothing was written: it would overwrite {taken[0]}{more}. Choose a new folder.")
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except ProjectNotFound:
        raise Failure("This installation has no project to copy. Install Dues again.") from None
    except OSError as error:
        raise Failure(f"Cannot write the project: {error.strerror}: {error.filename}") from None
    typer.echo(f"Wrote a Dues project to {folder}. Run `dues dev` there; README.md says how to deploy it.")


def _files(starter: Project) -> dict[Path, bytes]:
    from dues_tools.catalog_file.schema import SCHEMA_FILE, schema_text

    sources = {Path(part): starter.root / part for part in STARTER_PARTS}
    sources[Path("layers/core/dues")] = starter.runtime
    files = {
        place / file.relative_to(source): file.read_bytes()
        for place, source in sources.items()
        for file in _walk(source)
    }
    written = {"README.md": _README, ".gitignore": _GITIGNORE, SCHEMA_FILE: schema_text()}
    files |= {Path(name): text.encode() for name, text in written.items()}
    paths = {each.as_posix() for name in files for each in (name, *name.parents)}
    for page in [name for name in files if name.match("docs/*.md")]:
        text = relinked(files[page].decode(), lambda path: f"../{path}" if path in paths else None)
        files[page] = text.encode()
    return files


def _own_catalog(given: Path) -> bytes:
    from dues_tools.catalog_file import load_catalog
    from dues_tools.catalog_file.schema import SCHEMA_FILE

    try:
        file = find_catalog(given)
    except ProjectNotFound as error:
        raise Failure(str(error)) from None
    load_catalog(file)
    # The user's own file is copied as it is, because it may be in another encoding.
    heading = "" if file == given else f"# yaml-language-server: $schema={SCHEMA_FILE}\n"
    return heading.encode() + file.read_bytes()


def _walk(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.name != "__pycache__":
        for child in sorted(path.iterdir()):
            yield from _walk(child)


def _in_the_way(folder: Path, files: dict[Path, bytes]) -> list[Path]:
    def is_there(path: Path) -> bool:
        return path.exists() or path.is_symlink()

    folders = {folder / parent for name in files for parent in name.parents}
    not_folders = [path for path in folders if is_there(path) and not path.is_dir()]
    return sorted([*not_folders, *filter(is_there, (folder / name for name in files))])

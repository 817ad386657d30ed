"""Finds the Dues project: the folder that holds template.yaml, functions/ and catalog.yaml."""

from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

EXAMPLE_CATALOGS = "examples/catalogs"
# With the runtime package, all that a new project is made of. pyproject.toml puts each in the wheel.
STARTER_PARTS = (
    "template.yaml",
    "samconfig.toml",
    "catalog.yaml",
    "LICENSE",
    "functions",
    "events",
    "layers/core/bundling",
    "layers/core/requirements.txt",
    "docs",
    EXAMPLE_CATALOGS,
)


class ProjectNotFound(Exception):
    pass


@dataclass(frozen=True)
class Project:
    root: Path

    @property
    def template(self) -> Path:
        return self.root / "template.yaml"

    @property
    def catalog(self) -> Path:
        return self.root / "catalog.yaml"

    @property
    def functions(self) -> Path:
        return self.root / "functions"

    @property
    def layer(self) -> Path:
        return self.root / "layers" / "core"

    @property
    def runtime(self) -> Path:
        """The `dues` package. The wheel holds it once, beside this package and not in the starter."""
        own = self.layer / "dues"
        return own if own.is_dir() else _PACKAGE.parent / "dues"

    def exists(self) -> bool:
        # A template and functions alone could be any SAM application.
        return self.template.is_file() and self.functions.is_dir() and (self.layer / "dues").is_dir()


def starter_project() -> Project:
    """The project that comes with this installation: the checkout, or the copy in the wheel."""
    checkout = Project(_PACKAGE.parents[1])
    if checkout.exists():
        return checkout
    packaged = Project(_PACKAGE / "starter")
    if packaged.template.is_file():
        return packaged
    raise ProjectNotFound(
        "No Dues project here. Run this in a folder with template.yaml, functions/ and layers/core/."
    )


def example_catalogs() -> dict[str, Path]:
    return {each.stem: each for each in sorted((starter_project().root / EXAMPLE_CATALOGS).glob("*.yaml"))}


def find_catalog(given: Path) -> Path:
    """A file, or else the example of that name."""
    if given.is_file() or given.suffix or len(given.parts) > 1:
        return given
    examples = example_catalogs()
    if given.name not in examples:
        raise ProjectNotFound(f"No file or example is named {given}. The examples: {', '.join(examples)}.")
    return examples[given.name]


def find_project() -> Project:
    """The current folder if it is a Dues project, or else the starter."""
    here = Project(Path.cwd())
    return here if here.exists() else starter_project()

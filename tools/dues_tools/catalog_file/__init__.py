"""Reads catalog.yaml. docs/catalog.md describes the format."""

import gc
from pathlib import Path

from dues.rules.catalog.model import Catalog
from dues_tools.catalog_file.document import read_document
from dues_tools.catalog_file.entry import Reading
from dues_tools.catalog_file.limits import PastLimit
from dues_tools.catalog_file.mistakes import CatalogError, Mistake
from dues_tools.catalog_file.sections import read_catalog
from dues_tools.catalog_file.slips import find_slips
from dues_tools.catalog_file.stored_size import require_storable

__all__ = ["CatalogError", "Mistake", "check_catalog", "load_catalog"]


def load_catalog(path: str | Path) -> Catalog:
    """The catalog in a file, without Stripe ids. Raises CatalogError with every mistake found."""
    return _read(path, Reading())


def check_catalog(path: str | Path) -> tuple[Catalog, list[Mistake]]:
    """Also what the author probably did not mean, in the order of the file."""
    reading = Reading()
    catalog = _read(path, reading)
    warnings = [Mistake(reading.lines.get(key), key, cause) for key, cause in find_slips(catalog).items()]
    return catalog, sorted(warnings, key=lambda warning: warning.line or 0)


def _read(path: str | Path, reading: Reading) -> Catalog:
    # A large file makes so many objects that looking through them for cycles would double its time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        catalog = read_catalog(read_document(Path(path), reading))
        if not reading.mistakes:
            require_storable(catalog)
            return catalog
    except PastLimit as limit:
        reading.mistakes.append(Mistake(limit.line, "", str(limit)))
    finally:
        if was_collecting:
            gc.enable()
    raise CatalogError(path, reading.mistakes)

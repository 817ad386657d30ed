"""The little Markdown that generated tables need."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


def literals(values: Iterable[object], between: str = ", ") -> str:
    return between.join(f"`{str(each).lower() if isinstance(each, bool) else each}`" for each in values)

class Report:
    """Prints Markdown tables, and counts the figures that miss their targets."""

    def __init__(self) -> None:
        self.missed = 0

    def table(self, *headings: str) -> None:
        print()
        self.row(*headings)
        print("|---" * len(headings) + "|")

    def row(self, *cells: object) -> None:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    def held(self, figure: float, most: float | None, digits: int = 2, unit: str = "") -> str:
        missed = most is not None and figure > most
        self.missed += missed
        return f"{figure:.{digits}f}{unit}{' MISSED' if missed else ''}"

    def ratio(self, figure: float, most: float) -> str:
        return self.held(figure, most, unit="×")

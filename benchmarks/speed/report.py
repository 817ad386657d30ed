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

    def marked(self, text: str, holds: bool) -> str:
        self.missed += not holds
        return text if holds else f"{text} MISSED"

    def held(self, figure: float, most: float | None, digits: int = 2, unit: str = "") -> str:
        return self.marked(f"{figure:.{digits}f}{unit}", most is None or figure <= most)

    def ratio(self, figure: float, most: float) -> str:
        return self.held(figure, most, unit="×")

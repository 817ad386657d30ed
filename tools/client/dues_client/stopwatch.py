"""The age of an answer."""

import time


class Stopwatch:
    """Goes by the faster of two clocks: one stops while the machine sleeps, and the other can be set back."""

    __slots__ = ("_steady", "_wall")

    def __init__(self) -> None:
        self._steady, self._wall = time.monotonic(), time.time()

    def seconds(self) -> float:
        steady, wall = time.monotonic() - self._steady, time.time() - self._wall
        return steady if steady > wall else wall

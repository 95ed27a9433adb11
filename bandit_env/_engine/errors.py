"""How a simulation says that it cannot go on."""

from bandit_env._formulas.state import NotCompilable

__all__ = ["NotCompilable", "StepError"]


class StepError(Exception):
    """A user's code raised an error at this repetition and step. That error is this one's `__cause__`."""

    def __init__(self, row: int, step: int) -> None:
        super().__init__(row, step)
        self.row, self.step = row, step

"""A doubling trick's place in its schedule. It counts steps, and knows nothing of agents."""

import dataclasses

from bandit_env.wrappers._phase import shifted
from bandit_env.wrappers._schedules import Schedule


@dataclasses.dataclass
class Clock:
    """Segment i has the steps T_(i-1) + 1 to T_i.

    Attributes:
        phase: By how much the schedule is shifted, or None.
        seen: The steps played so far.
        term: i, the number of the segment under way.
        terms: The schedule as it is shifted.
        guess: T_i.
    """

    schedule: Schedule
    phase: int | None = None
    seen: int = 0
    term: int = 0
    terms: Schedule = dataclasses.field(init=False)
    guess: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        self.terms = self.schedule if self.phase is None else shifted(self.schedule, self.phase)
        self.guess = self.terms[self.term]

    @property
    def steps_left(self) -> int:
        """How many steps remain in the segment under way."""
        return self.guess - self.seen

    def in_next_segment(self) -> "Clock":
        """The clock in the next segment that has any steps. A schedule that has ended raises `InputError`."""
        return dataclasses.replace(self, term=self.terms._first_above(self.seen, self.term + 1))

    def on(self, schedule: Schedule, phase: int | None) -> "Clock":
        """A clock on another schedule and phase, which has counted the same steps as this one."""
        return Clock(schedule, phase, self.seen, term=-1).in_next_segment()

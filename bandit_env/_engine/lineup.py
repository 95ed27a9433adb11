"""The stages of an agent, which are the policies that it plays in turn, packed for compiled code."""

import itertools
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bandit_env import _limits
from bandit_env._checks import InputError
from bandit_env._engine.compiler.packing import Packer, Row, Words
from bandit_env._engine.player import frozen
from bandit_env._formulas.state import NotCompilable, State
from bandit_env._policy.plan import Plan

_AS_BYTES, _AS_WORD = struct.Struct("d").pack, struct.Struct("q").unpack
_MOST_HELD = 2**22  # words, in the policies that the phases hold between one stage and the next


class _Course:
    """How far the stages have been packed for one random phase, which is one shift of the schedule."""

    def __init__(self) -> None:
        # Those still to come: the policy if it is built, its horizon and its end.
        self.stages: Iterator[tuple[State | None, float, float]] | None = None
        self.numbers: list[int] = []
        self.end = 0.0
        self.error: InputError | None = None  # why no stage can follow


class Lineup:
    """Stages are numbered as they are added. Each is kept as the words in which it differs from the first.

    Under a random phase there are thousands, and building a policy costs as much as playing a repetition. But
    most policies differ only in their horizon. So a few phases, the two extremes among them, are built first
    and one stage further. If their policies differ in nothing else, the others get only that number.
    """

    def __init__(self, plan: Plan, packer: Packer) -> None:
        self._plan, self._packer = plan, packer
        policy = next(plan.stages()).policy
        self.first = packer.pack(policy)  # as wide as the widest
        self.ends: list[float] = []
        self.phase_of: list[int] = []
        self.addresses: list[list[int]] = []  # as in a Row
        self._following: list[int] = []  # the next stage of the same phase, or 0
        # Each stage's own words and their places, and where in those two lists each stage starts.
        self._words, self._places, self._starts = array("q"), array("q"), array("q", [0])
        self._courses: dict[int, _Course] = defaultdict(_Course)
        count = plan.phases.number if plan.phases and plan.phases.outline else 0
        self._built_first = (0, count // 3, 2 * count // 3, count - 1) if count else ()
        self._horizon_places: list[int] = []  # once a second horizon has shown where that is held
        self._differs_otherwise = False

    def reach(self, phase: int, steps: float, beyond: int = 0) -> int:
        """Pack the stages that play the first `steps` in this random phase, and `beyond` further stages.

        Return the number of the stage with which this phase begins.
        """
        for other in self._built_first:
            while not self._differs_otherwise and self._lacks(other, steps, beyond + 1):
                self._add(other)
            self._let_go(other)
        while self._lacks(phase, steps, beyond):
            self._add(phase)
        self._let_go(phase)
        course = self._courses[phase]
        if course.end < steps and course.error:
            raise course.error
        return course.numbers[0]

    def end_of(self, phase: int) -> float:
        """The last step that the packed stages of this random phase can play."""
        return self._courses[phase].end

    @property
    def own_words(self) -> int:
        """The memory that the stages take, in words.

        Each stores only the words in which it differs from stage 0.
        """
        return len(self._words)

    def _stages_of(self, phase: int) -> Iterator[tuple[State | None, float, float]]:
        phases, outlined = self._plan.phases, 0
        if phases and phases.outline and phase not in self._built_first:
            for horizon, end in phases.outline(phase):
                if not self._horizon_places or self._differs_otherwise:
                    break
                outlined += 1
                yield None, horizon, end
        for i, (policy, end) in enumerate(phases.stages(phase) if phases else self._plan.stages()):
            if i >= outlined:
                yield policy, float(policy.horizon), end

    def _lacks(self, phase: int, steps: float, beyond: int) -> bool:
        """Whether `reach` has yet to pack a stage of this random phase, and the schedule has not ended."""
        course = self._courses[phase]
        spare = len(course.numbers) > beyond and self.ends[course.numbers[-1 - beyond]] >= steps
        return not (spare or course.error or course.end >= max(steps, _limits.HORIZON))

    def _let_go(self, phase: int) -> None:
        """If policies are large, drop this phase's iterator of stages, since it keeps a policy in memory."""
        if len(self._courses) * len(self.first.words) > _MOST_HELD:
            self._courses[phase].stages = None

    def add_again(self, phase_of: list[int]) -> None:
        """Pack stages in the order of an earlier lineup's `phase_of`, so that they get the same numbers."""
        for phase, stages in itertools.groupby(phase_of):
            for _ in stages:
                self._add(phase)
            self._let_go(phase)

    def _add(self, phase: int) -> None:
        """Pack the next stage of this phase, if there is one."""
        course = self._courses[phase]
        course.stages = course.stages or itertools.islice(self._stages_of(phase), len(course.numbers), None)
        try:
            policy, horizon, end = next(course.stages)
        except InputError as error:
            course.error = error
            return
        (word,) = _AS_WORD(_AS_BYTES(horizon))
        if policy is None:
            places, addresses = self._horizon_places, self.first.addresses
            words = [word] * len(places)
        else:
            row = self._packed(policy) if self.ends or self._plan.phases else self.first
            changed = np.flatnonzero(row.words != self.first.words[: len(row.words)])
            places, words, addresses = changed.tolist(), row.words[changed].tolist(), row.addresses
            self._horizon_places = self._horizon_places or places
            self._differs_otherwise |= places not in ([], self._horizon_places) or not {*words} <= {word}
        if course.numbers:
            self._following[course.numbers[-1]] = len(self.ends)
        course.numbers.append(len(self.ends))
        course.end = end
        self.ends.append(end)
        self.phase_of.append(phase)
        self.addresses.append(addresses)
        self._following.append(0)
        self._places.extend(places)
        self._words.extend(words)
        self._starts.append(len(self._places))

    def _packed(self, policy: State) -> Row:
        row, first = self._packer.pack(policy), self.first
        if row.layout != first.layout or any(
            row.spans[name] != first.spans[name] for name in self._plan.carried
        ):
            raise NotCompilable("the types or the sizes of its state depend on its horizon")
        first.keeps.extend(row.keeps)
        if len(row.words) > len(first.words):
            self.first = first._replace(words=np.pad(first.words, (0, len(row.words) - len(first.words))))
        return row

    def state(self) -> State:
        """The agent's state for compiled code, with the first stage playing. `begin_stage` starts another."""
        starts, places, words = (
            frozen(np.array(each), np.int64) for each in (self._starts, self._places, self._words)
        )
        kept = np.zeros(len(self.first.words), bool)  # the words that a new policy takes over
        for name in self._plan.carried:
            kept[self.first.spans[name]] = True
        return State(
            seen=float(self._plan.seen),
            end=self.ends[0],
            stage=0,
            ends=frozen(self.ends),
            following=frozen(self._following, np.int64),
            first=frozen(self.first.words, np.int64),
            kept=frozen(kept, bool),
            starts=starts,
            places=places,
            words=words,
            policy=self.first,  # last, so that a row can grow
        )

    def words_of_stage(self, stage: int) -> Words:
        words = self.first.words.copy()
        own = slice(*self._starts[stage : stage + 2])
        words[self._places[own].tolist()] = self._words[own]
        return words

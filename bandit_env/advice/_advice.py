"""What `advise` finds, and how it shows itself in a terminal and in a notebook."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

from bandit_env import _checks
from bandit_env._reports import labels, tables
from bandit_env._results import AgentResult
from bandit_env.advice import _doubts, _snippets
from bandit_env.advice._candidate import ANYTIME, HEURISTIC, KINDS, ONLY_IF, PROVED, Candidate
from bandit_env.advice._stuck import StuckRun, in_doubt

_HEADINGS = {
    PROVED: "Best doubling trick with a proved guarantee",
    HEURISTIC: "Best heuristic",
    ANYTIME: "Best anytime baseline",
}
_JUSTIFY = "<>>><<"


def _verdict(best: Candidate, max_horizon: int, doubted: bool) -> str:
    _, only_if, condition = best.guarantee.partition(ONLY_IF)
    doubling = best.settings.get("doubling", {})
    lines = [
        f"{_HEADINGS[best.kind]}{only_if}{condition}: {labels.one_line(best.label)}, "
        f"with a worst price of {best.worst_ratio:.2f}."
    ]
    if doubted:
        lines.append("Its guarantee holds, but its price and its rank are in doubt.")
    if doubling.get("t0", 0) >= max_horizon:
        lines.append("It guesses the top of the range, and restarts only if the horizon is longer still.")
    if best.kind == PROVED and not doubling["restart"]:
        lines.append("The proof without restarts is our own, and has had no peer review: see docs/beyond.md.")
    return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What `advise` returns. Print it for a table and the code to paste.

    If the horizon-aware agent got stuck in some run, its prices are in doubt, and the anytime agents lead.

    Attributes:
        agent: The name of the horizon-aware agent.
        n_arms: The number of arms.
        min_horizon: The shortest horizon at which prices were measured.
        max_horizon: The longest one.
        candidates: Each `Candidate`, best first.
    """

    agent: str
    n_arms: int
    min_horizon: int
    max_horizon: int
    candidates: list[Candidate]
    _told: dict[int, AgentResult] = field(default_factory=dict)  # the measurements of the denominator
    _feedback: str = ""
    _stuck: StuckRun | None = None  # the worst run of the horizon-aware agent, if it got stuck

    def best(self, kind: str) -> Candidate | None:
        """The best candidate whose kind is `"proved"`, `"heuristic"` or `"anytime"`, or None if none is."""
        kind = _checks.choice("kind", kind, KINDS)
        return next((candidate for candidate in self.candidates if candidate.kind == kind), None)

    @property
    def notes(self) -> list[str]:
        """Reasons to doubt the ranking, such as too few repetitions. They are printed below the table."""
        return _doubts.notes(self.agent, self._finalists, self._told, self._stuck)

    @property
    def _finalists(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.finalist]

    @property
    def _title(self) -> str:
        return (
            f"Price of not knowing the horizon: {labels.one_line(self.agent)}, "
            f"T from {self.min_horizon:,} to {self.max_horizon:,}"
        )

    @property
    def _definition(self) -> str:
        return (
            f"A price is a candidate's regret at T divided by that of {labels.one_line(self.agent)} told T."
        ) + f" Both get their rewards with {self._feedback}." * bool(self._feedback)

    @property
    def _counts(self) -> str:
        return (
            f"The table has the {len(self._finalists)} finalists of {len(self.candidates)} candidates, each "
            f"on {self._finalists[0].repetitions:,} fresh repetitions."
        )

    def _rows(self) -> list[list[str]]:
        return [["candidate", "worst price", "95% interval", "at T", "kind", "guarantee"]] + [
            [
                each.label,
                f"{each.worst_ratio:.2f}",
                "in doubt" if in_doubt(each, self._stuck) else "{:.2f} to {:.2f}".format(*each.interval),
                f"{each.worst_horizon:,}",
                each.kind,
                "none" if each.kind == HEURISTIC else each.guarantee,
            ]
            for each in self._finalists
        ]

    def _verdicts(self) -> Iterator[tuple[str, str]]:
        """The paragraphs below the table, each with its code to paste, if it has any."""
        yield from ((labels.one_line(note), "") for note in self.notes)
        if not self.best(PROVED):
            restarted = next(
                each for each in self.candidates if each.settings.get("doubling", {}).get("restart")
            )
            reason = labels.one_line(restarted.guarantee.removeprefix("none: "))
            yield f"No doubling trick has a proved guarantee here: {reason}.", ""
        leaders = [best for kind in KINDS if (best := self.best(kind))]
        for best in sorted(leaders, key=lambda each: in_doubt(each, self._stuck)):
            doubted = in_doubt(best, self._stuck)
            if best.kind == PROVED or not doubted:  # only a measured price speaks for the other kinds
                code = f"{_snippets.python(best, self.n_arms)}\n\n{_snippets.toml(best)}"
                yield _verdict(best, self.max_horizon, doubted), code

    def __repr__(self) -> str:
        parts = [f"{self._title}\n{self._definition}\n{self._counts}", tables.aligned(self._rows(), _JUSTIFY)]
        for text, code in self._verdicts():
            parts += [text, textwrap.indent(code, "    ")]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        parts = [tables.as_html(self._title, self._rows(), _JUSTIFY, [self._definition, self._counts])]
        for text, code in self._verdicts():
            parts += [f"<p>{html.escape(text)}</p>", f"<pre>{html.escape(code)}</pre>" * bool(code)]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

"""What the user says about recorded rewards, and what the readers say back."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Sequence

from bandit_env import _checks
from bandit_env._checks import InputError

ZERO_HINT = 'If that means 0, give empty = "zero"'
SKIP_HINT = "give skip_empty = true to leave out such rows"


@dataclasses.dataclass
class Options:
    """The arguments that `EmpiricalBandit` and `RewardTable` share, and the arms that `split` excludes."""

    decimal: str | None = None
    encoding: str | None = None
    skip_empty: bool | None = None
    totals: bool | None = None
    empty: str | None = None
    exclude: Sequence[str] = ()
    notices: list[str] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        for name in ("skip_empty", "totals"):
            if getattr(self, name) is not None:
                _checks.flag(name, getattr(self, name))
        if self.empty is not None:
            _checks.choice("empty", self.empty, ["zero"])

    def check_excluded(self, arms: list[str]) -> None:
        for name in self.exclude:
            if not name or name not in arms:
                raise _checks.unknown("arm", name, filter(None, arms), "exclude")

    @contextlib.contextmanager
    def reading(self, path: object = None) -> Iterator[None]:
        """Name the file in errors, and warn of the notices if the reading succeeds."""
        start = "" if path is None else f"{path}: "
        self.notices.clear()
        try:
            yield
        except InputError as error:
            argument = error.argument or (None if path is None else "path")
            raise InputError(f"{start}{error}", argument) from None
        for notice in dict.fromkeys(self.notices):
            warnings.warn(f"{start}{notice}", stacklevel=1)

    def skip(
        self, count: int, first: str, fault: str, what: str = "row", *, zero: bool = True, trials: float = 0
    ) -> None:
        """Refuse or report `count` rows with an empty cell. The first of them is `first` + `fault`.

        `zero` says whether that cell may well mean 0, and `trials` how many trials the rows hold.
        """
        held = f"{trials:,.0f} trial{'s' * bool(trials != 1)}"
        if not self.skip_empty:
            way_out = f"{ZERO_HINT}. If not, fill" if zero else "Fill"
            loss = f", which drops {held}" * bool(trials)
            raise InputError(f"{first}{fault}. {way_out} it in, or {SKIP_HINT}{loss}")
        rows = f"1 {what} with no value, in" if count == 1 else f"{count:,} {what}s with no value, from"
        loss = f", and so dropped {held}" * bool(trials)
        bias = '. If an empty cell means 0, the rates are now too high: give empty = "zero" instead'
        self.notices.append(f"skipped {rows} {first}{loss}{bias * bool(zero and trials)}")

    def leaves_out(self, suspect: str, *, sure: bool = False, likely: bool = False) -> bool:
        """Whether to leave out rows that look like totals. Where that is only `likely`, the user must say."""
        if self.totals is False:
            return False
        if sure or self.totals:
            self.notices.append(f"{suspect}, and is left out. Give totals = false to keep it")
            return True
        way_out = "Give totals = true to leave it out, or totals = false"
        if likely:
            raise InputError(f"{suspect}. {way_out} to keep it")
        self.notices.append(f"{suspect}, perhaps by chance, and is kept. {way_out} to confirm it")
        return False

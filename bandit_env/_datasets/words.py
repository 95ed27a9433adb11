"""The words with which people label totals, counters and remarks, and mark a missing value."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from bandit_env import _checks


def _words(text: str) -> frozenset[str]:
    return frozenset(map(_checks.plain, text.split()))


_TOTALS = _words(
    "total totals grand-total subtotal sum summe gesamt gesamtsumme gesamtergebnis insgesamt totale totaal "
    "totalt totales total-général total-general total-geral somme suma soma somma summa razem celkem toplam "
    "yhteensä итого всего 合計 合计 总计 總計 総計 합계"
)
_TOTAL_STEMS = [word for word in _TOTALS if not any(other in word for other in _TOTALS - {word})]
# These could as well be the names of arms, so the numbers have to agree.
_SUMMARIES = _words(
    "all overall combined both everything everyone pooled aggregate summary together tot σ alle zusammen "  # noqa: RUF001
    "tous todos mean average avg mittelwert durchschnitt moyenne media promedio median min max minimum "
    "maximum std stdev sd count"
)
_STEPS = ("step", "time", "round", "date", "timestamp")
_COUNTERS = _STEPS + tuple(
    _words(
        "day week month year hour minute second period index idx id row trial episode epoch iteration iter "
        "timestep datetime weekday session tick unnamed tag woche runde jour semaine día dia semana"
    )
)
_REMARKS = _words("note remark comment description memo notiz bemerkung kommentar remarque commentaire")
_LOG_COLUMNS = _words(
    "arm variant variation group action treatment item option version bucket choice trials successes "
    "click clicks conversion conversions converted impressions visitors"
)
_TITLES = _words(
    "report export exported generated created source title table data result results reward rewards "
    "experiment project author"
)
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "missing"}
_MISSING |= {"?", "-", "--", ".", "\u2013", "\u2014", "\\n"}
_QUALIFIER = re.compile(r"[:\uff1a]|\s[-\u2013\u2014]\s")
_NO_COUNTS = _words("rate ratio ctr cvr percent pct revenue value cost spend spent price amount profit per")
_PEOPLE = _words("user visitor customer client member player subscriber person patient participant")
_PERSONAL = _words("cookie device anonymous distinct userpseudo fullvisitor session")
_STRAY_STOP = re.compile(r"[.\u3002](?!\d)|[,;]$")
# Spaces, invisible characters, a terminal's colour codes, and bold or italic type in HTML or Markdown.
_UNSEEN = re.compile(r"[\s\u200b-\u200f\u2060\ufeff]|\x1b\[[\d;]*m|</?(?:b|i|em|strong)>|&nbsp;|\*\*")


def parts_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()) or [""]


def is_total(name: str) -> bool:
    """Whether the name is like `Total`, `Total: Account` or `Total - Search`, and not like `Total Recall`."""
    return _checks.plain(_QUALIFIER.split(name, 1)[0]) in _TOTALS


def is_qualified(name: str) -> bool:
    return bool(_QUALIFIER.search(name))


def totals_among(cells: Sequence[str], perhaps: bool = False) -> list[int]:
    """Where the cells are `Total` or the like, or `perhaps` so. This is quick for dates and ids."""
    distinct = set(cells)
    text = " ".join(distinct).casefold()
    if text.isascii() and not text.islower():  # it has no letter
        return []
    if not any(word in text for word in (_TOTALS | _SUMMARIES if perhaps else _TOTAL_STEMS)):
        return []
    found = set(filter(may_be_total if perhaps else is_total, distinct))
    return [i for i, cell in enumerate(cells) if cell in found] if found else []


def may_be_total(name: str) -> bool:
    """Whether the name is like `All variants`, `Mean` or `Week 1 total`."""
    return is_total(name) or any(part in _TOTALS or part in _SUMMARIES for part in parts_of(name))


def is_step(name: str, first: bool) -> bool:
    """Whether a column is no arm, whatever it holds. Further right than `first`, `t` may well be an arm."""
    return name.casefold() in _STEPS or (first and name.casefold() in ("", "t"))


def may_be_counter(name: str) -> bool:
    """Whether the name is like `Day`, `user_id` or `week no.`, and not like `Day 2` or `second prize`."""
    parts = [part for part in parts_of(name) if part not in ("no", "nr", "num", "number")] or ["id"]
    numbered = name[-1:].isdigit() and parts != ["unnamed"]
    return name == "#" or (not numbered and parts[-1].removesuffix("s") in _COUNTERS)


def is_remark(name: str) -> bool:
    return not name or any(part.removesuffix("s") in _REMARKS for part in parts_of(name))


def is_log_column(name: str) -> bool:
    """Whether the name is like `variant`, `item_id` or `clicks`, and not like `variant 1`."""
    return _checks.plain(name).removesuffix("id") in _LOG_COLUMNS


def is_no_count(name: str) -> bool:
    """Whether a column's name is like `Conv. rate` or `Revenue`."""
    return "%" in name or not _NO_COUNTS.isdisjoint(parts_of(name))


def is_person(name: str) -> bool:
    """Whether a column's name is like `user_id`, `Visitor` or `email`."""
    plain = _checks.plain(name)
    stem = re.sub(r"(uu)?id$|key$|hash$", "", plain)
    return stem in _PEOPLE or (stem != plain and stem in _PERSONAL) or plain in ("uid", "email", "username")


def is_title(text: str) -> bool:
    """Whether it starts like `Exported by` and not like `reward_a, reward_b`."""
    parts = parts_of(text)
    return parts[0] in _TITLES and parts.count(parts[0]) == 1


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def look_alikes(names: Iterable[str]) -> list[str]:
    """A notice about the arms whose names differ only in how they are typed, if there are any."""
    groups: dict[str, list[str]] = {}
    for name in names:
        seen = _STRAY_STOP.sub("", unicodedata.normalize("NFKC", name).casefold())
        groups.setdefault(_UNSEEN.sub("", seen), []).append(name)
    alike = [" and ".join(map(_checks.shown, group[:5])) for group in groups.values() if len(group) > 1]
    if not alike:
        return []
    more = f" and {len(alike) - 5:,} more" * (len(alike) > 5)
    return [
        "these names differ at most in letter case, spacing, formatting or a full stop, and are read as "
        f"separate arms: {'; '.join(alike[:5])}{more}. If they are one arm, spell them alike"
    ]

"""A yearly series, and what can truly be said of its level and its trend."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from opilio.base.language import labelled, local_digits, say
from opilio.display.words import MISSING, list_of_years
from opilio.report.advice.wording import amount, between, capitalised, digits_of, listed, percent_in_words, rounded
from opilio.report.page import Fact

_COLUMNS = ["year", "estimate", "lower", "upper", "source"]
_YEARS_LOOKED_BACK = 5
# Five years are tried, so each must pass at 99% for the five to pass at 95%: 2.576 ÷ 1.96.
_WIDER_FOR_FIVE = 1.314
_FEWEST_YEARS_FOR_A_RECORD = 5
_FEWEST_YEARS_FOR_AN_AVERAGE = 5
_LARGEST_PERCENTAGE = 2


@dataclass(frozen=True)
class Change:
    since: int
    before: float
    now: float
    error: float
    """Of the difference, at 95%; NaN if it is not known."""

    @property
    def is_clear(self) -> bool:
        return abs(self.now - self.before) > self.error

    @property
    def rose(self) -> bool:
        return self.now > self.before

    @property
    def fraction(self) -> float:
        return abs(self.now / self.before - 1) if self.before > 0 else math.nan

    @property
    def factor(self) -> float | None:
        """Of a rise too large for a percentage to be grasped."""
        return rounded(self.now / self.before, digits=2) if self.fraction >= _LARGEST_PERCENTAGE else None

    @property
    def size(self) -> str:
        """A rise can be of 100%, but a fall only if nothing is left."""
        is_bounded = self.fraction < 0.5 or 0 < self.now < self.before
        size = local_digits(f"{self.fraction:,.0%}")
        if is_bounded and (in_words := percent_in_words(self.fraction)) != size:
            return in_words
        return say("about {size}", size=size) if self.now else size

    @property
    def told(self) -> str:
        if self.now == self.before:
            return say("level")
        if math.isnan(self.fraction):
            return say("up from nothing")
        if self.factor:
            return say("up {factor:,.10g}-fold", factor=self.factor)
        return say("up {size}", size=self.size) if self.rose else say("down {size}", size=self.size)


@dataclass(frozen=True)
class Series:
    label: str
    """As the subject of a sentence."""
    unit: str
    rows: pd.DataFrame
    """By year: estimate, lower, upper and source. No estimate is missing."""
    limits: tuple[float, ...] = ()
    """Reference points, which rounding must not cross."""

    @classmethod
    def of(cls, label: str, unit: str, table: pd.DataFrame, limits: tuple[float, ...] = (), **columns: str) -> Self:
        """`columns` are the table's names for ours. Thousands of tonnes become tonnes."""
        rows = table.reindex(columns=[columns.get(name, name) for name in _COLUMNS]).set_axis(_COLUMNS, axis=1)
        rows = rows.dropna(subset=["year", "estimate"]).astype({"year": int} | dict.fromkeys(_COLUMNS[1:4], float))
        if unit == "kt":
            rows[_COLUMNS[1:4]] *= 1000
        return cls(label, "t" if unit == "kt" else unit, rows.set_index("year").sort_index(), limits)

    def __bool__(self) -> bool:
        return len(self.rows) > 0

    @property
    def year(self) -> int:
        return int(self.rows.index[-1])

    @property
    def last(self) -> pd.Series:
        return self.rows.iloc[-1]

    @property
    def amount(self) -> str:
        return amount(self.last.estimate, self.unit, self.limits)

    @property
    def interval(self) -> str:
        """Empty where the last year has none."""
        last = self.last
        return between(last.lower, last.upper, self.unit, self.limits) if last.upper > last.lower else ""

    def _has_error(self, year: int) -> bool:
        """A survey that caught nothing has an interval of no width."""
        row = self.rows.loc[year]
        return bool(row.upper > row.lower or row.upper == row.estimate == 0)

    def cell(self, year: int) -> str:
        """For a table whose header has the unit."""
        if year not in self.rows.index:
            return MISSING
        estimate, lower, upper = (digits_of(rounded(value, self.limits)) for value in self.rows.loc[year].iloc[:3])
        return f"{estimate} ({lower}–{upper})" if self.rows.upper[year] > self.rows.lower[year] else estimate

    def level(self) -> str:
        """The start of a sentence."""
        said = {"subject": self.label, "amount": self.amount, "year": self.year}
        if not self.interval:
            return say("{subject} was {amount} in {year}", **said)
        return say("{subject} was {amount} in {year} (95% interval {interval})", interval=self.interval, **said)

    def change_since(self, year: int) -> Change:
        """Each interval counts by its half that faces the other estimate, since intervals are skewed."""
        low, high = sorted([self.rows.loc[year], self.last], key=lambda row: row.estimate)
        known = self._has_error(year) and self._has_error(self.year)
        error = math.hypot(low.upper - low.estimate, high.estimate - high.lower) if known else math.nan
        return Change(year, self.rows.estimate[year], self.last.estimate, error)

    @property
    def last_change(self) -> Change | None:
        return self.change_since(int(self.rows.index[-2])) if len(self.rows) > 1 else None

    @property
    def longer_change(self) -> Change | None:
        """Since the latest peak or trough of the last five years, where that is clear and adds to the last change."""
        recent, last = self.rows.estimate.loc[self.year - _YEARS_LOOKED_BACK :], self.last_change
        turns = sorted({int(recent.idxmax()), int(recent.idxmin())}, reverse=True)
        for change in (self.change_since(year) for year in turns if last and year < last.since):
            is_clear = abs(change.now - change.before) > _WIDER_FOR_FIVE * change.error
            if is_clear and min(change.before, change.now) > 0:
                return change
        return None

    def trend(self) -> str:
        return " ".join([self._last_change_told(), *self._longer_view()])

    def _last_change_told(self) -> str:
        if not (change := self.last_change):
            return say("{subject} is known for {year} only, so it has no trend.", subject=self.label, year=self.year)
        said = {"subject": self.label, "since": change.since, "year": self.year}
        if change.now == change.before:
            return say("{subject} had the same estimate in {since} and {year}.", **said)
        if not change.is_clear:
            before = amount(change.before, self.unit, self.limits)
            if math.isnan(change.error):
                return say(
                    "{subject} went from {before} in {since} to {now} in {year}. Without its error, there is no "
                    "telling whether the change is real.",
                    **said | {"before": before, "now": self.amount},
                )
            return say(
                "{subject} shows no clear change from {since} ({before}): the difference is within the error of the "
                "estimates.",
                **said | {"before": before},
            )
        if change.before <= 0:
            return say("{subject} rose from nothing in {since} to {now} in {year}.", now=self.amount, **said)
        if change.factor:
            return say("{subject} rose {factor:,.10g}-fold from {since} to {year}.", factor=change.factor, **said)
        if change.rose:
            return say("{subject} rose by {size} from {since} to {year}.", size=change.size, **said)
        return say("{subject} fell by {size} from {since} to {year}.", size=change.size, **said)

    def _longer_view(self) -> Iterator[str]:
        if longer := self.longer_change:
            yield say("Since {since}, it is {change}.", since=longer.since, change=longer.told)
        earlier, now = self.rows.estimate.iloc[:-1], self.last.estimate
        if len(earlier) < _FEWEST_YEARS_FOR_A_RECORD:
            return
        as_low, as_high = earlier.index[earlier <= now], earlier.index[earlier >= now]
        if as_low.empty:
            yield say("The latest estimate is the lowest of the series.")
        elif as_high.empty:
            yield say("The latest estimate is the highest of the series.")
        elif (earlier.index > as_low[-1]).sum() >= _FEWEST_YEARS_FOR_A_RECORD:
            yield say("The latest estimate is the lowest since {year}.", year=int(as_low[-1]))
        elif (earlier.index > as_high[-1]).sum() >= _FEWEST_YEARS_FOR_A_RECORD:
            yield say("The latest estimate is the highest since {year}.", year=int(as_high[-1]))

    def history(self) -> str:
        estimates = self.rows.estimate
        if estimates.nunique() < 3:
            return say("{subject} is estimated for {years}.", subject=self.label, years=list_of_years(estimates.index))
        extremes = say(
            "{subject} was lowest in {low_year} ({least}) and highest in {high_year} ({most}).",
            subject=self.label,
            least=amount(estimates.min(), self.unit, self.limits),
            low_year=int(estimates.idxmin()),
            most=amount(estimates.max(), self.unit, self.limits),
            high_year=int(estimates.idxmax()),
        )
        if len(estimates) < _FEWEST_YEARS_FOR_AN_AVERAGE:
            return extremes
        average = say(
            "The latest estimate is {share} of the average since {first_year}.",
            share=local_digits(f"{self.last.estimate / estimates.mean():,.0%}"),
            first_year=int(estimates.index[0]),
        )
        return f"{extremes} {average}"

    def level_fact(self, what: str) -> Fact:
        notes = [say("{what}, {year}", what=what, year=self.year)]
        return Fact(say("How much"), self.amount, [*notes, *([f"({self.interval})"] if self.interval else [])])

    def trend_fact(self) -> Fact:
        label, last = say("Trend"), self.last_change
        if not last:
            return Fact(label, say("Not known"), [say("one year of data")])
        since = say("since {year}", year=last.since)
        if last.is_clear:
            return Fact(label, capitalised(last.told), [since])
        if longer := self.longer_change:
            notes = [say("since {year}", year=longer.since), say("(no clear change from {year})", year=last.since)]
            return Fact(label, capitalised(longer.told), notes)
        if math.isnan(last.error):
            return Fact(label, say("Not known"), [say("the estimates come without their error")])
        return Fact(label, say("No clear change"), [since])

    def trend_in_brief(self) -> str:
        fact = self.trend_fact()
        return fact.value if fact.value == say("Not known") else f"{fact.value} {fact.notes[0]}"

    def quotable(self) -> dict[str, str]:
        """As the stock's biomass, under the names that the biologist's text knows."""
        numbers = {"survey_year": str(self.year), "biomass": self.amount}
        if self.interval:
            ends = {"biomass_lower": self.last.lower, "biomass_upper": self.last.upper}
            numbers |= {name: amount(value, self.unit, self.limits) for name, value in ends.items()}
        return numbers | ({"biomass_change": change.told} if (change := self.last_change) else {})


def trends_of(stocks: Mapping[str, Series]) -> Iterator[str]:
    """Of one quantity. Several stocks are grouped by the way that they are going."""
    if len(stocks) == 1:
        yield from (series.trend() for series in stocks.values())
        return
    groups: dict[int | None, list[str]] = {-1: [], 1: [], 0: [], None: []}
    for name, series in stocks.items():
        last = series.last_change
        if clear := (last if last and last.is_clear else series.longer_change):
            changed = say("{name} ({change} since {year})", name=name, change=clear.told, year=clear.since)
            groups[1 if clear.rose else -1].append(changed)
        else:
            groups[0 if last and not math.isnan(last.error) else None].append(labelled(name))
    for way, names in groups.items():
        if names:
            said = {"subject": next(iter(stocks.values())).label, "stocks": listed(names)}
            yield {
                -1: say("{subject} has fallen for {stocks}.", **said),
                1: say("{subject} has risen for {stocks}.", **said),
                0: say("{subject} shows no clear recent change for {stocks}.", **said),
                None: say("The trend is not known for {stocks}.", **said),
            }[way]

"""Bottom temperature on position, depth, week and year, and the yearly fields that follow from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.smooth.gam import Gam, fit_gam
from opilio.smooth.terms import Cyclic, Interaction, RandomIntercept, ThinPlate
from opilio.weeks import WEEKS_A_YEAR

WEEKS = pd.DataFrame({"week": np.arange(1, WEEKS_A_YEAR + 1)})
_SITE = ["x_km", "y_km", "depth_m"]


@dataclass(frozen=True)
class TemperatureDesign:
    position_basis: int
    varying_basis: int
    week_basis: int
    fewest_records: int
    season_weeks: int


@dataclass(frozen=True)
class TemperatureModel:
    gam: Gam
    records_by_week: np.ndarray
    all_seasons: bool
    depths_m: tuple[float, float]

    def fields(self, sites: pd.DataFrame) -> pd.DataFrame:
        """Each site's fields in its year. A year that the fit lacked gets those of an average year.

        Without all seasons there is only `temperature_c`, averaged over the weeks as they were sampled.
        """
        sites = sites.assign(depth_m=sites.depth_m.clip(*self.depths_m))
        place = sites.groupby(_SITE).ngroup().to_numpy()
        places = sites[_SITE].drop_duplicates().sort_values(_SITE)
        usual_c = self._usual_cycle(places)
        years = pd.DataFrame({"year": np.unique(sites.year)})
        shift_c = self._effect("re(year)", years) + self._crossed("s(x_km,y_km):re(year)", places, years)
        reshaping_c = self._crossed("re(year):s(week)", years, WEEKS)
        fields = []
        for index, year in enumerate(years.year):
            rows = (sites.year == year).to_numpy()
            cycle_c = usual_c[place[rows]] + shift_c[place[rows], index, None] + reshaping_c[index]
            fields.append(pd.DataFrame(self._summarise(cycle_c), index=sites.index[rows]))
        return pd.concat(fields).reindex(sites.index)

    def _usual_cycle(self, places: pd.DataFrame) -> np.ndarray:
        """Places by weeks, in an average year. Sums of margins spare a prediction for each place, week and year."""
        level_c = self.gam.coefficients[0] + self._effect("s(x_km,y_km)", places) + self._effect("s(depth_m)", places)
        local_c = sum(self._crossed(label, places, WEEKS) for label in ("s(depth_m):s(week)", "s(x_km,y_km):s(week)"))
        return level_c[:, None] + self._effect("s(week)", WEEKS) + local_c

    def _summarise(self, cycle_c: np.ndarray) -> dict[str, np.ndarray]:
        if not self.all_seasons:
            return {"temperature_c": np.average(cycle_c, axis=1, weights=self.records_by_week)}
        return {
            "temperature_c": cycle_c.mean(axis=1),
            "amplitude_c": np.ptp(cycle_c, axis=1) / 2,
            "coldest_week": WEEKS.week.to_numpy(float)[cycle_c.argmin(axis=1)],
        }

    def _effect(self, label: str, rows: pd.DataFrame) -> np.ndarray:
        return self.gam.partial_effect(label, rows).effect.to_numpy()

    def _crossed(self, label: str, first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
        if label not in self.gam.terms:
            return np.zeros((len(first), len(second)))
        return self.gam.crossed_effect(label, first, second)


def fit_temperature(records: pd.DataFrame, design: TemperatureDesign) -> TemperatureModel:
    """`records` has x_km, y_km, depth_m, year, week and bottom_temperature_c."""
    records_by_week = np.bincount(records.week - 1, minlength=WEEKS_A_YEAR)
    seasons = (np.arange(WEEKS_A_YEAR)[:, None] + np.arange(design.season_weeks)) % WEEKS_A_YEAR
    all_seasons = bool(records_by_week[seasons].sum(axis=1).min() >= design.fewest_records)

    year, week = RandomIntercept("year"), Cyclic("week", (0, WEEKS_A_YEAR), design.week_basis)
    broad_surface = ThinPlate("x_km", "y_km", k=design.varying_basis)
    terms = [ThinPlate("x_km", "y_km", k=design.position_basis), ThinPlate("depth_m"), year, week]
    terms += [Interaction(broad_surface, year), Interaction(ThinPlate("depth_m", k=design.varying_basis), week)]
    # Within one season a survey reaches each place in about the same week, so these would only follow its route.
    terms += [Interaction(broad_surface, week), Interaction(year, week)] if all_seasons else []
    gam = fit_gam(records, "bottom_temperature_c", terms)
    return TemperatureModel(gam, records_by_week, all_seasons, (records.depth_m.min(), records.depth_m.max()))


def mean_week(weeks: np.ndarray) -> float:
    """On the circle, where weeks 51 and 1 average to 52."""
    angle = np.angle(np.exp(2j * np.pi * weeks / WEEKS_A_YEAR).sum())
    return float((angle / (2 * np.pi) * WEEKS_A_YEAR - 0.5) % WEEKS_A_YEAR + 0.5)

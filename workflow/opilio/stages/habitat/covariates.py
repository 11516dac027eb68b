"""What is known at tows and nodes alike: terrain, the user's covariates, bottom temperature and the other species."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opilio.numerics.geostat.cells import Cells
from opilio.numerics.geostat.grid import SeaFloor
from opilio.numerics.smooth.gam import Gam, fit_gam
from opilio.numerics.smooth.terms import Cyclic, Interaction, RandomIntercept, ThinPlate
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

# A flat floor must give one value, and not the rounding error around it.
_DECIMALS = 6
POSITION = ["x_km", "y_km"]
_WEEKS = pd.DataFrame({"week": np.arange(1, WEEKS_A_YEAR + 1)})
_SITE = [*POSITION, "depth_m"]
_NAMES_OF_CRAB = r"opilio|(?:snow|queen)\W*crabs?\b|crab\W+(?:snow|queen)\b|crabes?[\W_]+des[\W_]+neiges"
# No other species comes and goes with the survey's own crabs as closely as this.
_CORRELATION_OF_CRAB = 0.9


def terrain_at(sea_floor: SeaFloor, xy_km: np.ndarray, soundings: int) -> pd.DataFrame:
    """Slope (m/km) and curvature (m/km², positive over a bank) of a quadratic through the nearest soundings.

    Weights fall to zero at the farthest, so it does not matter which of several equally far soundings is taken.
    """
    distance_km, nearest = sea_floor.tree.query(xy_km, k=min(soundings, len(sea_floor.xy_km)))
    radius_km = np.maximum(distance_km[:, -1:], np.finfo(float).eps)
    east, north = np.moveaxis(sea_floor.xy_km[nearest] - xy_km[:, None, :], -1, 0) / radius_km
    root_weight = 1 - (distance_km / radius_km) ** 2
    quadratic = np.stack([np.ones_like(east), east, north, east**2, north**2, east * north], axis=-1)
    deeper_m = sea_floor.depth_m[nearest] - sea_floor.depth_m[nearest[:, :1]]
    fit = np.einsum("pcs,ps->pc", np.linalg.pinv(quadratic * root_weight[..., None], 1e-3), deeper_m * root_weight)
    slope = np.hypot(fit[:, 1], fit[:, 2]) / radius_km[:, 0]
    curvature = 2 * (fit[:, 3] + fit[:, 4]) / radius_km[:, 0] ** 2
    return pd.DataFrame({"slope_m_per_km": slope, "curvature_m_per_km2": curvature}).round(_DECIMALS)


def covariate_column(name: str) -> str:
    """A header that no column of ours can have."""
    return f"covariate {name}"


def nearest_values(known: pd.DataFrame, sites: pd.DataFrame, reach_km: float) -> pd.Series:
    """The nearest `value` to each site, from its own year if `known` has years; missing beyond the reach."""
    if "year" not in known:
        return _nearest(known, sites, reach_km)
    yearly = [_nearest(known[known.year == year], rows, reach_km) for year, rows in sites.groupby("year")]
    return pd.concat(yearly).reindex(sites.index)


def _nearest(known: pd.DataFrame, sites: pd.DataFrame, reach_km: float) -> pd.Series:
    # Sorted, so that a tie is not settled by the order of the file's rows.
    known = known.sort_values([*POSITION, "value"], ignore_index=True)
    _, nearest = KDTree(known[POSITION]).query(sites[POSITION], distance_upper_bound=reach_km)
    return known.value.reindex(nearest).set_axis(sites.index)


def node_fished(records: pd.DataFrame, nodes: pd.DataFrame, spacing_km: float) -> pd.Series:
    """The node whose cell holds each record; missing off the grid."""
    if "area_km2" in nodes:
        found = Cells.of(nodes).node_at(records[POSITION].to_numpy(float))
        return pd.Series(nodes.node.to_numpy()[found], records.index).where(found >= 0)

    def cells(points: pd.DataFrame) -> pd.DataFrame:
        return np.floor(points[POSITION] / spacing_km)

    return cells(records).merge(cells(nodes).assign(node=nodes.node), how="left").node.set_axis(records.index)


def presence_by_cell(records: pd.DataFrame) -> pd.DataFrame:
    """A row for each node and year fished, so that a thousand hauls on one ground weigh no more than one tow."""
    caught = records.groupby(["year", "node"]).catch_kg.max() > 0
    return caught.astype(float).rename("present").reset_index().astype({"node": int})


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
        shift_c = _effect(self.gam, "re(year)", years) + self._crossed("s(x_km,y_km):re(year)", places, years)
        reshaping_c = self._crossed("re(year):s(week)", years, _WEEKS)
        fields = []
        for index, year in enumerate(years.year):
            rows = (sites.year == year).to_numpy()
            cycle_c = usual_c[place[rows]] + shift_c[place[rows], index, None] + reshaping_c[index]
            fields.append(pd.DataFrame(self._summarise(cycle_c), index=sites.index[rows]))
        return pd.concat(fields).reindex(sites.index)

    def _usual_cycle(self, places: pd.DataFrame) -> np.ndarray:
        """Places by weeks, in an average year. Sums of margins spare a prediction for each place, week and year."""
        gam = self.gam
        level_c = gam.coefficients[0] + _effect(gam, "s(x_km,y_km)", places) + _effect(gam, "s(depth_m)", places)
        local_c = sum(self._crossed(label, places, _WEEKS) for label in ("s(depth_m):s(week)", "s(x_km,y_km):s(week)"))
        return level_c[:, None] + _effect(gam, "s(week)", _WEEKS) + local_c

    def _summarise(self, cycle_c: np.ndarray) -> dict[str, np.ndarray]:
        if not self.all_seasons:
            return {"temperature_c": np.average(cycle_c, axis=1, weights=self.records_by_week)}
        return {
            "temperature_c": cycle_c.mean(axis=1),
            "amplitude_c": np.ptp(cycle_c, axis=1) / 2,
            "coldest_week": _WEEKS.week.to_numpy(float)[cycle_c.argmin(axis=1)],
        }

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
    broad_surface = ThinPlate(*POSITION, k=design.varying_basis)
    terms = [ThinPlate(*POSITION, k=design.position_basis), ThinPlate("depth_m"), year, week]
    terms += [Interaction(broad_surface, year), Interaction(ThinPlate("depth_m", k=design.varying_basis), week)]
    # Within one season a survey reaches each place in about the same week, so these would only follow its route.
    terms += [Interaction(broad_surface, week), Interaction(year, week)] if all_seasons else []
    gam = fit_gam(records, "bottom_temperature_c", terms)
    return TemperatureModel(gam, records_by_week, all_seasons, (records.depth_m.min(), records.depth_m.max()))


def mean_week(weeks: np.ndarray, weights: np.ndarray | None = None) -> float:
    """On the circle, where weeks 51 and 1 average to 52."""
    angle = np.angle(np.average(np.exp(2j * np.pi * weeks / WEEKS_A_YEAR), weights=weights))
    return float((angle / (2 * np.pi) * WEEKS_A_YEAR - 0.5) % WEEKS_A_YEAR + 0.5)


def is_snow_crab(present: pd.DataFrame, names: pd.Series, with_crab: pd.Series) -> pd.Series:
    """By species. Left among them, snow crab would predict itself.

    It is known by its name or, under a bare code, by being in the very tows `with_crab`.
    """
    written = present.columns.to_series() + " " + names.reindex(present.columns).fillna("")
    named = written.str.replace("_", " ").str.contains(_NAMES_OF_CRAB, case=False)
    varying = present.loc[:, (present.nunique() > 1) & (with_crab.nunique() > 1)].astype(float)
    alike = varying.corrwith(with_crab.astype(float)).reindex(present.columns) > _CORRELATION_OF_CRAB
    return named | alike


@dataclass(frozen=True)
class ScoreModel:
    """An axis of the species ordination as a field, known at nodes as at tows (Choi and Zisserson 2011)."""

    gam: Gam
    depths_m: tuple[float, float]

    def field(self, sites: pd.DataFrame) -> np.ndarray:
        """At each site in its year. A year that the fit lacked gets the field of an average year.

        Tows take the field too, and not their own scores, so that the habitat model is fitted on what it predicts from.
        """
        sites = sites.assign(depth_m=sites.depth_m.clip(*self.depths_m))
        places = sites[_SITE].drop_duplicates().sort_values(_SITE)
        years = pd.DataFrame({"year": np.unique(sites.year)})
        by_place = sum(_effect(self.gam, label, places) for label in ("s(x_km,y_km)", "s(depth_m)"))
        crossed = self.gam.crossed_effect("s(x_km,y_km):re(year)", places, years)
        scores = self.gam.coefficients[0] + crossed + np.add.outer(by_place, _effect(self.gam, "re(year)", years))
        return scores[sites.groupby(_SITE).ngroup(), sites.groupby("year").ngroup()]


def fit_scores(tows: pd.DataFrame, position_basis: int, varying_basis: int) -> ScoreModel:
    """score = s(x, y) + s(depth) + a_year + s_year(x, y), for `tows` with a `score`."""
    year = RandomIntercept("year")
    terms = [ThinPlate(*POSITION, k=position_basis), ThinPlate("depth_m"), year]
    terms.append(Interaction(ThinPlate(*POSITION, k=varying_basis), year))
    return ScoreModel(fit_gam(tows, "score", terms), (tows.depth_m.min(), tows.depth_m.max()))


def _effect(gam: Gam, label: str, rows: pd.DataFrame) -> np.ndarray:
    return gam.partial_effect(label, rows).effect.to_numpy()

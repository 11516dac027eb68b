"""Each known value is recovered from the users' tables by a plain method, within three standard errors."""

import numpy as np
import pandas as pd
import pytest
import shapely
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pyproj import Geod

from opilio.simulate.seascape import to_km

KEYS = ["division", "year"]
NAMES = ["Alpha", "Beta", "Delta", "Gamma"]


def constant(divisions, quantity, division=None):
    known = divisions.known_values
    return known[(known.quantity == quantity) & (known.division.isna() | (known.division == division))].value.item()


def assert_mean_is(values, expected):
    assert abs(values.mean() - expected) < 3 * values.sem()


def assert_recovers(fit, term, expected):
    assert abs(fit.params[term] - expected) < 3 * fit.bse[term]


def dated(table):
    date = pd.to_datetime(table.date)
    return table.assign(year=date.dt.year, day=date.dt.day_of_year)


def located(table, shapes):
    points = to_km(table.longitude, table.latitude)
    return np.array(list(shapes))[np.argmin([~shapely.intersects_xy(s, *points) for s in shapes.values()], axis=0)]


def classed(crabs):
    width = crabs.carapace_width_mm
    mature = (crabs.chela_height_mm > 0.0806 * width**1.1999) | crabs.eggs_remaining.notna()
    legal_t = (crabs.sex == 1) * (width >= 95) * 0.0002665 * width**3.098 / 1e6
    return crabs.assign(
        mature=mature.astype(int),
        exploitable=legal_t,
        recruitment=legal_t * (crabs.shell_condition <= 2),
        residual=legal_t * (crabs.shell_condition >= 3),
        pre_recruit=crabs.chela_height_mm.notna() & ~mature & width.between(65, 95, "left"),
        mature_female=(crabs.sex == 2) & mature,
        small=width < 50,
    )


@pytest.fixture(scope="module")
def known(divisions):
    yearly = divisions.known_values.dropna().query("division != 'shelf'").astype({"year": int})
    return yearly.pivot(index=KEYS, columns="quantity", values="value")


@pytest.fixture(scope="module")
def tows(divisions):
    tows = dated(divisions.tables["tows"].query("valid == 1"))
    stratum = located(tows, divisions.shapes_km["strata"])
    return tows.assign(stratum=stratum, division=[name.split("_")[0] for name in stratum])


@pytest.fixture(scope="module")
def crabs(divisions, tows):
    return classed(divisions.tables["crabs"]).merge(tows[["date", "tow_number", *KEYS]])


@pytest.fixture(scope="module")
def logbooks(divisions):
    logbooks = dated(divisions.tables["logbooks"])
    return logbooks.assign(cpue=logbooks.catch_kg / logbooks.traps)


def test_stratified_means_recover_the_truth(divisions, tows, crabs):
    truth = divisions.tables["truth"].pivot(index=["polygon", "year"], columns="category", values="estimate")
    catch = crabs.groupby(["date", "tow_number"])[list(truth)].sum()
    hauls = tows.join(catch, on=["date", "tow_number"]).fillna(0)
    area_m2 = hauls.stratum.map({name: 1e6 * shape.area for name, shape in divisions.shapes_km["strata"].items()})
    raised = hauls[list(truth)].mul(area_m2 / hauls.swept_area_m2, axis=0)
    estimates = raised.groupby([hauls.division, hauls.year, hauls.stratum]).mean().groupby(KEYS).sum()
    for category in truth:
        assert_mean_is(estimates[category] / truth[category].loc[NAMES].to_numpy(), 1)
    assert np.allclose(truth.loc[NAMES].groupby("year").sum(), truth.loc["shelf"])


def test_the_known_mortality_and_biomass_agree_with_the_trawlable_truth(divisions, known):
    truth = divisions.tables["truth"].pivot(index=["polygon", "year"], columns="category", values="estimate")
    for name in NAMES:
        before = truth.exploitable[name].shift()
        assert np.allclose((1 - truth.residual[name] / before)[1:], known.total_mortality[name][1:])
        assert np.allclose((before / known.preseason_biomass_t[name])[1:], constant(divisions, "conversion_factor"))


@pytest.mark.parametrize(("sex", "quantity"), [(1, "male_half_mature_mm"), (2, "female_half_mature_mm")])
def test_half_of_the_moulting_crabs_mature_at_the_known_size(crabs, known, sex, quantity):
    measured = crabs.query("sex == @sex and (sex == 2 or chela_height_mm.notna())").join(known, on=KEYS)
    moulting = measured.query("shell_condition <= 2 or mature == 0")
    terms = pd.DataFrame(
        {"level": 1, "width": moulting.carapace_width_mm - moulting[quantity], "drift": moulting.year - 2015}
    )
    fit = sm.Logit(moulting.mature, terms).fit(disp=False)
    assert_recovers(fit, "level", 0)
    assert_recovers(fit, "drift", 0)


def test_clutches_and_disease_have_their_known_shares(crabs, known):
    crabs = crabs.join(known, on=KEYS)
    females = crabs.dropna(subset="eggs_remaining")
    assert_recovers(
        sm.OLS(females.eggs_remaining == 4, females.full_clutch_share).fit(cov_type="HC0"), "full_clutch_share", 1
    )
    assert_recovers(
        sm.OLS(crabs.bitter_crab, crabs.bitter_crab_prevalence).fit(cov_type="HC0"), "bitter_crab_prevalence", 1
    )


def test_traps_drawn_at_random_recover_the_exploitable_biomass(divisions, known):
    polygons = {name: divisions.shapes_km["polygons"][name] for name in NAMES}
    sets = dated(divisions.tables["trap_sets"]).query("core == 0 and mesh == 'large'")
    sets = sets.assign(division=located(sets, polygons)).join(known, on=KEYS)
    catch_t = sets.set.map(classed(divisions.tables["trap_crabs"]).groupby("set").exploitable.sum()).fillna(0)
    area_km2 = sets.division.map({name: polygon.area for name, polygon in polygons.items()})
    assert_mean_is(
        catch_t / sets.traps / constant(divisions, "trap_area_km2") * area_km2 / sets.exploitable_biomass_t, 1
    )


def test_only_small_mesh_holds_small_crabs_and_only_core_stations_return(divisions):
    sets = divisions.tables["trap_sets"]
    least_mm = divisions.tables["trap_crabs"].merge(sets).groupby("mesh").carapace_width_mm.min()
    assert least_mm.small < 30 and least_mm.large >= 80
    visits = sets.query("mesh == 'large'").groupby(["core", "longitude", "latitude"]).size()
    assert set(visits[1]) == {20} and set(visits[0]) == {1}


def test_logbooks_sum_to_each_divisions_landings(divisions, logbooks):
    landings_t = divisions.tables["division_landings"].set_index(KEYS).landings_t
    assert logbooks.groupby(KEYS).catch_kg.sum().to_dict() == (1000 * landings_t).to_dict()


def test_delury_regressions_recover_the_slope_and_the_opening_biomass(divisions, logbooks, known):
    lines = {}
    for season, records in logbooks.groupby(KEYS):
        bins = records.groupby(records.day // 5)[["catch_kg", "traps"]].sum()
        lines[season] = np.polyfit(bins.traps.cumsum() - bins.traps / 2, np.log(bins.catch_kg / bins.traps), 1)
    slope, intercept = (pd.DataFrame(lines).loc[row] for row in (0, 1))
    assert_mean_is(slope, constant(divisions, "delury_slope"))
    assert_mean_is(
        np.exp(intercept) / -constant(divisions, "delury_slope") / 1000 / known.preseason_biomass_t.to_numpy(), 1
    )


def test_regressions_by_area_recover_the_day_and_soak_effects(divisions, logbooks):
    terms = pd.DataFrame({"level": 1.0, "day": logbooks.day, "soak": logbooks.soak_h / 24})
    groups = terms.groupby([logbooks.year, logbooks.area])
    slopes = pd.DataFrame([sm.OLS(np.sqrt(logbooks.cpue[group.index]), group).fit().params for _, group in groups])
    assert_mean_is(slopes.day, constant(divisions, "cpue_day_effect"))
    assert_mean_is(slopes.soak, constant(divisions, "cpue_soak_effect"))


def test_at_sea_samples_recover_the_discard_effects_and_bycatch_rates(divisions):
    samples = dated(divisions.tables["at_sea"])
    terms = pd.DataFrame({"level": 1.0, "day": samples.day, "soak": samples.soak_h / 24})
    weights = samples[["discarded_kg", "kept_kg"]]
    groups = terms.groupby([samples.year, samples.area])
    slopes = pd.DataFrame(
        [
            sm.GLM(weights.loc[group.index], group, sm.families.Binomial()).fit().params
            for _, group in groups
            if len(group) > 5
        ]
    )
    assert_mean_is(slopes.day, constant(divisions, "discard_day_effect"))
    assert_mean_is(slopes.soak, constant(divisions, "discard_soak_effect"))
    for species, catches in divisions.tables["bycatch"].groupby("species"):
        weight_kg = samples["sample"].map(catches.set_index("sample").weight_kg).fillna(0)
        assert_mean_is(weight_kg - constant(divisions, f"bycatch_rate_{species}") * samples.kept_kg, 0)


def test_the_measured_crabs_add_up_to_their_samples(divisions):
    crabs = divisions.tables["at_sea_crabs"]
    samples = divisions.tables["at_sea"].set_index("sample").loc[crabs["sample"].unique()]
    legal = crabs[crabs.carapace_width_mm >= 95].groupby("sample").shell_condition
    assert list(legal.size()) == list(samples.crabs)
    assert list(legal.agg(lambda shell: (shell == 1).sum())) == list(samples.soft_crabs)
    weight_kg = (0.0002665 * crabs.carapace_width_mm**3.098 / 1000).groupby(crabs["sample"]).sum()
    assert_mean_is(weight_kg - samples.kept_kg - samples.discarded_kg, 0)


def test_soft_shell_passes_a_fifth_in_some_samples_late_in_the_season(divisions):
    samples = dated(divisions.tables["at_sea"])
    over = samples.soft_crabs / samples.crabs > 0.2
    assert over[samples.day < 120].mean() < 0.01 < 0.05 < over[samples.day > 160].mean() < 0.5


@pytest.mark.parametrize("name", NAMES)
def test_biomass_follows_the_lagged_nao_and_exploitation(divisions, known, name):
    annual = divisions.tables["nao"].groupby("year").nao.mean()
    series = known.loc[name].assign(nao=lambda s: [annual.loc[year - 8 : year - 6].mean() for year in s.index])
    fit = smf.ols("exploitable_biomass_t ~ nao + exploitation_rate", series).fit()
    assert_recovers(fit, "nao", constant(divisions, "nao_effect_t", name))
    assert_recovers(fit, "exploitation_rate", constant(divisions, "exploitation_effect_t", name))


def test_the_divisions_end_on_different_sides_of_the_limits(known):
    last = known.xs(2024, level="year")
    assert list(last.index[last.cpue_kg_per_trap < 5]) == ["Gamma"]
    assert list(last.index[last.full_clutch_share < 0.6]) == ["Delta"]
    assert last.discard_share["Alpha"] < 0.2 < last.discard_share["Gamma"]


def test_tows_recover_the_bottom_temperature(divisions, tows, known):
    area_km2 = pd.Series({name: shape.area for name, shape in divisions.shapes_km["strata"].items()})
    strata = tows.groupby([*KEYS, "stratum"]).bottom_temperature_c.mean().reset_index()
    weight = strata.stratum.map(area_km2)
    mean_c = (strata.bottom_temperature_c * weight).groupby([strata.division, strata.year]).sum()
    mean_c /= weight.groupby([strata.division, strata.year]).sum()
    fit = smf.ols("towed ~ bottom_temperature_c", known.assign(towed=mean_c).reset_index()).fit()
    assert_recovers(fit, "bottom_temperature_c", 1)


def test_stomachs_and_tags_recover_the_diets_and_the_distance_moved(divisions):
    for predator, stomachs in divisions.tables["stomachs"].groupby("predator"):
        assert_mean_is(stomachs.crab_g - constant(divisions, f"crab_diet_share_{predator}") * stomachs.food_g, 0)
    tags = divisions.tables["tags"].dropna()
    ends = (tags[f"{event}_{axis}"] for event in ("release", "recapture") for axis in ("longitude", "latitude"))
    assert_mean_is(pd.Series(Geod(ellps="WGS84").inv(*ends)[2] / 1000), constant(divisions, "tag_distance_km"))

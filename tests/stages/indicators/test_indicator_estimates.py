"""Cases small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from running import job_of
from scipy import stats
from scipy.special import expit

from opilio.base.settings import NoSettings
from opilio.files.write import write_table
from opilio.stages.indicators import composition, distribution
from opilio.stages.indicators.composition import classing_of_females, maturity_class, total_mortality, without_unclassed
from opilio.stages.indicators.distribution import sex_ratio_map, species_map
from opilio.stages.indicators.findings import Reason
from opilio.stages.indicators.sampling import Survey, wilson_interval
from opilio.stages.indicators.section import biology, ecosystem
from opilio.stages.indicators.section.parts import Shown
from opilio.stages.indicators.settings import IndicatorsSettings, SizeAtMaturity
from opilio.stages.indicators.species import changes_of_code, occurrence_and_richness
from opilio.stages.indicators.steps import load_biomass
from opilio.stages.indicators.terminal_moult import MoultModel, disjoint_sets, size_at_maturity

MODEL = MoultModel([1, 2], min_years=3, width_basis=6, year_basis=5, interaction_basis=3)


def survey_of(**columns):
    tows = pd.DataFrame({"year": 2020, "polygon": "bay", "swept_area_km2": 1.0} | columns)
    return Survey(tows, pd.Series(100.0, index=tows.polygon.unique()))


THREE_TOWS = survey_of(tow=["a", "b", "c"], swept_area_km2=[0.5, 1, 1])
FEMALES = pd.DataFrame({"tow": ["a", "a", "b"], "carapace_width_mm": [50, 60, 60], "clutch": [4, 1, 4]}).assign(
    year=2020, sex="female", maturity="mature"
)


def test_totals_count_the_empty_tow_and_eggs_follow_the_curve():
    tables = composition.egg_production(THREE_TOWS, FEMALES, 2, 2).tables
    females = composition.mature_females(THREE_TOWS, FEMALES).tables["mature_females"].iloc[0]
    assert (females.estimate, females.se) == pytest.approx((100 * 5 / 3, 100 * stats.sem([4, 1, 0])))
    assert tables["egg_production"].estimate.item() == pytest.approx(100 * ((5000 + 7200) / 0.5 + 7200) / 3)


def test_a_share_weights_crabs_by_swept_area_and_takes_its_error_among_tows():
    clutches = composition.clutch_fullness(THREE_TOWS, FEMALES, [4]).tables["clutch_fullness"].iloc[0]
    # Full 2 and 1 per km², of 4 and 1. The residuals are ∓0.4.
    assert (clutches.females, clutches.full_share, clutches.se) == pytest.approx((3, 0.6, np.sqrt(2 * 0.32) / 5))


def test_the_two_year_mean_does_not_bridge_a_gap():
    survey = survey_of(tow=["a", "b", "c"], year=[2018, 2019, 2021])
    females = FEMALES.assign(tow=["a", "b", "c"])
    smoothed = composition.clutch_fullness(survey, females, [4]).tables["clutch_fullness"].full_share_smoothed
    np.testing.assert_array_equal(smoothed, [np.nan, 0.5, np.nan])


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_the_interval_of_a_share_is_wilsons(successes):
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert wilson_interval(pd.Series([successes / 20]), pd.Series([20])).iloc[0].tolist() == pytest.approx(
        list(expected)
    )


def test_instars_start_at_the_scotian_shelf_bounds():
    # exp(1.918 + 0.299 × 9) = 100.38 mm.
    assert composition.InstarBounds(1.918, 0.299, 3).instar(pd.Series([100.3, 100.4])).tolist() == [11, 12]


def classed(years):
    """Each year has two males, and its females as (mature, has_egg_record, how many)."""
    rows = [(year, "male", mature, False) for year in years for mature in (True, False)]
    rows += [(year, "female", *kind) for year, kinds in years.items() for *kind, count in kinds for _ in range(count)]
    crabs = pd.DataFrame(rows, columns=["year", "sex", "mature", "has_egg_record"]).astype({"mature": "boolean"})
    crabs = crabs.assign(tow=crabs.year, clutch=np.where(crabs.has_egg_record, 4, np.nan))
    return crabs.assign(maturity=maturity_class(crabs, unclassed_females_immature=True))


FEMALES_BY_YEAR = {
    1: [(True, True, 3), (None, False, 5)],  # eggs were noted, and no abdomen measured
    2: [(True, False, 7), (False, False, 2), (None, False, 1)],  # abdomens alone
    3: [(False, False, 5), (None, False, 3)],  # no eggs noted, and only the immature were measured
    4: [(None, False, 8)],  # neither
    5: [],  # males alone
}
FIVE_YEARS = survey_of(tow=list(FEMALES_BY_YEAR), year=list(FEMALES_BY_YEAR))


def test_a_female_without_eggs_or_abdomen_is_immature_only_in_a_year_with_egg_records():
    females = classed(FEMALES_BY_YEAR).query("sex == 'female' and mature.isna()")
    assert females.groupby("year").maturity.agg(set).tolist() == [{"immature"}, *[{"unclassed"}] * 3]


def test_years_whose_females_were_not_classed_are_named_and_give_no_figure():
    crabs = classed(FEMALES_BY_YEAR)
    females, ratio = composition.mature_females(FIVE_YEARS, crabs), composition.sex_ratio(FIVE_YEARS, crabs)
    assert females.tables["mature_females"].set_index("year").estimate.to_dict() == {1: 300, 2: 700}
    shares = ratio.tables["sex_ratio"].set_index(["maturity", "year"]).share
    assert shares["mature"].to_dict() == {1: 3 / 4, 2: 7 / 8}
    assert shares["all"].index.tolist() == [1, 2, 3, 4]
    for found in (females, ratio):
        reasons = {note.year: note.reason for note in found.left_out}
        assert reasons == {3: Reason.UNCLASSED, 4: Reason.UNCLASSED, 5: Reason.NO_RECORDS}
    assert [note.year for note in composition.clutch_fullness(FIVE_YEARS, crabs, [4]).left_out] == [2, 3, 4, 5]


def test_a_category_of_mature_females_has_no_distribution_and_fails_a_check_in_those_years():
    densities = FIVE_YEARS.tows.merge(pd.DataFrame({"category": ["females", "males"]}), how="cross")
    kept, found = without_unclassed(densities, classed(FEMALES_BY_YEAR), ["females"])
    assert kept.groupby("category").year.agg(list).to_dict() == {"females": [1, 2], "males": [1, 2, 3, 4, 5]}
    assert [check.subject for check in found.checks if not check.passed] == ["3 females", "4 females", "5 females"]


@pytest.mark.parametrize("year", [3, 4, 5])
def test_a_survey_that_never_classed_its_females_gives_no_figure_of_mature_ones(year):
    crabs = classed({year: FEMALES_BY_YEAR[year]}).assign(carapace_width_mm=50.0, shell_condition=1)
    survey = survey_of(tow=[year], year=year)
    for found in (
        composition.mature_females(survey, crabs),
        composition.egg_production(survey, crabs, 1, 3),
        composition.clutch_fullness(survey, crabs, [4]),
        size_at_maturity(survey, crabs, "female", (25, 90), MODEL),
    ):
        assert (found.tables, len(found.left_out)) == ({}, 1)
    ratios = composition.sex_ratio(survey, crabs).tables
    assert [table.maturity.tolist() for table in ratios.values()] == ([] if year == 5 else [["all"]])


def test_old_shells_are_compared_between_size_classes_of_adult_males():
    males = pd.DataFrame({"carapace_width_mm": [75, 95.9, 96, 100, 116], "shell_condition": [4, 5, 4, 3, 4]})
    males = males.assign(tow="a", sex="male", maturity="mature")
    assert composition.old_shell(THREE_TOWS, males, [4, 5], [(75, 96), (96, 116)]).tables[
        "old_shell"
    ].share.tolist() == [1, 0.5]


def test_a_period_of_old_shells_neither_spans_a_gap_nor_names_a_missing_year():
    years = [2015, 2016, 2017, 2018, 2022, 2023, 2024]
    males = pd.DataFrame({"tow": years}).assign(sex="male", maturity="mature", carapace_width_mm=90, shell_condition=4)

    def periods(length):
        table = composition.old_shell_by_size(survey_of(tow=years, year=years), males, [4], 3, length).tables
        return table["old_shell_by_size"][["first_year", "last_year"]].to_numpy().tolist()

    assert periods(2) == [[2015, 2016], [2017, 2018], [2022, 2022], [2023, 2024]]
    assert periods(8) == [[2015, 2018], [2022, 2024]]


def test_the_bitter_crab_index_does_not_move_with_the_crabs_outside_its_class():
    columns = ["sex", "maturity", "carapace_width_mm", "shell_condition", "bitter_crab"]
    inside = [("male", "immature", 40, 1, 1), *[("male", "immature", 59.9, 2, 0)] * 3]
    outside = [("male", "immature", 39.9, 1, 1), ("male", "immature", 60, 1, 1), ("male", "immature", 50, 3, 1)]
    outside += [("male", "mature", 50, 1, 1), ("female", "immature", 50, 1, 1), ("male", "immature", 50, 1, None)]
    crabs = pd.DataFrame(inside + outside, columns=columns).assign(tow="b")
    index = composition.bitter_crab_index(THREE_TOWS, crabs, [1, 2], [(40, 60)]).tables["bitter_crab_index"]
    assert (index.crabs.item(), index.share.item()) == (4, 1 / 4)
    assert composition.bitter_crab(THREE_TOWS, crabs).tables["bitter_crab"].query("sex == 'all'").share.item() == 6 / 9


SQUARES = survey_of(
    tow=list("abcda"),
    polygon=["bay"] * 4 + ["cove"],
    x_km=[1, 19, 21, -1, 1],
    y_km=5,
    swept_area_km2=[0.5, 1, 1, 1, 0.5],
)


def test_a_square_pools_its_tows_by_density_and_counts_a_tow_of_two_polygons_once():
    crabs = pd.DataFrame({"tow": list("abbc"), "sex": ["female", "male", "female", "male"]})
    cells = sex_ratio_map(SQUARES, crabs.assign(year=2020, maturity="mature"), 20).tables["sex_ratio_map"]
    assert cells[["x_km", "y_km", "crabs", "share"]].to_numpy().tolist() == [[10, 10, 3, 3 / 4], [30, 10, 1, 0]]


def test_a_species_map_takes_an_absence_for_zero_but_not_a_catch_that_was_not_counted():
    records = pd.DataFrame({"tow": list("abc"), "species": ["cod", None, "cod"], "number": [3, np.nan, np.nan]})
    found = species_map(SQUARES, records, {"predators": ["cod", "seal"]}, 20)
    # Tow d was not sorted.
    cells = found.tables["species_map"][["x_km", "tows", "tows_with_it", "per_km2"]]
    np.testing.assert_array_equal(cells, [[10, 2, 1, 3], [30, 1, 1, np.nan]])
    assert [note.subject for note in found.left_out] == ["seal"]


def test_a_survey_without_disease_records_gives_no_prevalence_rather_than_zero():
    findings = composition.bitter_crab(THREE_TOWS, FEMALES.assign(bitter_crab=np.nan))
    assert (findings.tables, findings.left_out[0].reason) == ({}, Reason.NO_RECORDS)


# Two tows crowd the west of a strip of ten nodes, and a third has the eastern six to itself.
STRIP = pd.DataFrame({"polygon": "bay", "x_km": np.arange(10.0), "y_km": 0.0})
CROWDED = survey_of(tow=["a", "b", "c"], x_km=[1.0, 1, 6], y_km=0.0, bottom_temperature_c=[0.0, 2, 1.9]).tows.assign(
    longitude=0.0, latitude=0.0, depth_m=50.0
)
DENSITIES = pd.DataFrame({"tow": ["a", "b", "c"], "category": "all", "density": [9.0, 0, 1]})


def test_each_tow_stands_for_the_area_nearest_to_it():
    survey = Survey(CROWDED, THREE_TOWS.areas_km2)
    assert distribution.areas_of_influence(survey, STRIP, 2).area_km2.tolist() == [20, 20, 50]
    catches = distribution.areas_of_influence(survey, STRIP, 40).merge(DENSITIES)
    centre = distribution.centre_of_gravity(catches, ["bay"]).tables["centre_of_gravity"]
    assert centre.x_km.item() == pytest.approx((180 * 1 + 60 * 6) / 240)
    area = distribution.area_occupied(catches, 0.95).tables["area_occupied"].iloc[0]
    assert (area.area_km2, area.core_area_km2) == pytest.approx((80, 20 + 48))
    tables = distribution.temperatures(survey, DENSITIES, STRIP, 2, 40).tables
    assert tables["thermal_habitat"].share.item() == pytest.approx(0.8)
    assert tables["crab_temperature"].temperature_c.item() == pytest.approx(1.9 * 60 / 240)


def test_the_depth_of_the_catch_weights_each_tow_by_its_crabs_and_its_area():
    tows = CROWDED.assign(depth_m=[40.0, 10, 100], area_km2=[20, 20, 60])
    depth = distribution.crab_depth(tows.merge(DENSITIES), ["bay"]).tables["crab_depth"].iloc[0]
    # Of 240 crabs, 180 are at 40 m and 60 at 100 m.
    assert (depth.depth_m, depth.p10_m, depth.median_m, depth.p90_m, depth.surveyed_m) == (55, 40, 40, 100, 70)


def test_mortality_compares_old_shells_with_all_of_the_year_before_and_skips_gaps():
    survey = survey_of(tow=list("abcd"), year=[2018, 2019, 2021, 2019], polygon=["bay"] * 3 + ["cove"])
    totals = pd.concat(
        survey.tows.assign(category=name, estimate=estimate, se=se)
        for name, estimate, se in [("new", [60, 1, 1, 1], 3), ("old", [40, 30, 1, 1], 4)]
    )
    findings = total_mortality(survey, totals.assign(density=1.0), totals, "new", "old")
    (row,) = findings.tables["total_mortality"].itertuples()
    assert (row.year, row.mortality, row.se) == pytest.approx((2019, 0.7, np.hypot(4, 0.3 * 5) / 100))
    assert [(note.subject, note.reason) for note in findings.left_out] == [
        ("cove", Reason.TOO_FEW_YEARS),
        ("bay", Reason.NO_SURVEY_BEFORE),
    ]
    assert findings.left_out[1].year == 2021


def test_a_year_without_old_shells_is_left_out_rather_than_given_an_exact_mortality():
    survey = survey_of(tow=["a", "b"], year=[2018, 2019])
    totals = pd.concat(survey.tows.assign(category=name, estimate=[5, 0], se=[1, 0]) for name in ("new", "old"))
    findings = total_mortality(survey, totals.assign(density=1.0), totals, "new", "old")
    assert (findings.tables, findings.left_out[0].year, findings.left_out[0].reason) == ({}, 2019, Reason.NO_BIOMASS)


def test_a_whole_area_is_not_fitted_with_its_own_zones():
    tows = pd.DataFrame({"polygon": ["all", "all", "east", "west"], "tow": list("abab")})
    assert disjoint_sets(tows, ["east", "all", "west"]) == [["all"], ["east", "west"]]


def moulting_crabs(survey, tow_sd):
    rng = np.random.default_rng(1)
    tows = survey.tows[["tow", "year"]].assign(shift=rng.normal(0, tow_sd, len(survey.tows)))
    crabs = tows.loc[survey.tows.index.repeat(60)]
    widths_mm = rng.uniform(50, 130, len(crabs))
    terminal = rng.random(len(crabs)) < expit((widths_mm - 90) / 7 + crabs["shift"])
    maturity = np.where(terminal, "mature", "immature")
    return crabs.assign(sex="male", carapace_width_mm=widths_mm, maturity=maturity, shell_condition=1).reset_index()


YEARS_OF_TOWS = survey_of(tow=range(100), year=np.repeat([1, 2, 3, 4, 4], 20), polygon=["bay"] * 80 + ["cove"] * 20)


def test_a_polygon_with_one_year_is_left_out_and_old_adults_do_not_count():
    crabs = moulting_crabs(YEARS_OF_TOWS, 0)
    old_adults = crabs.assign(maturity="mature", shell_condition=4)
    findings = size_at_maturity(
        YEARS_OF_TOWS, pd.concat([crabs, old_adults], ignore_index=True), "male", (40, 140), MODEL
    )
    sizes = findings.tables["size_at_maturity"]
    assert list(sizes.polygon) == ["bay"] * 4
    assert ((sizes.width_mm - 90).abs() < 3 * sizes.se).all()
    assert [(note.subject, note.reason) for note in findings.left_out] == [("cove", Reason.TOO_FEW_YEARS)]


def test_the_error_of_size_at_maturity_grows_when_crabs_of_one_tow_are_alike():
    def error_mm(tow_sd):
        crabs = moulting_crabs(YEARS_OF_TOWS, tow_sd)
        return size_at_maturity(YEARS_OF_TOWS, crabs, "male", (40, 140), MODEL).tables["size_at_maturity"].se.min()

    # Tows differ by 7 × 1.5 mm, so that even all 80 fix their mean only to 1.2 mm.
    assert error_mm(0) < 0.7 and error_mm(1.5) > 1


def test_a_year_whose_curve_has_its_own_shape_is_followed_and_a_stiff_fit_to_it_is_flagged():
    survey = survey_of(tow=range(360), year=np.repeat(range(9), 40))
    crabs = moulting_crabs(survey, 0)
    half_way_mm, spread_mm = np.where(crabs.year == 3, [[65], [20]], [[90], [5]])
    chance = expit((crabs.carapace_width_mm - half_way_mm) / spread_mm)
    crabs["maturity"] = np.where(np.random.default_rng(2).random(len(crabs)) < chance, "mature", "immature")

    def fitted(**settings):
        model = MoultModel(**SizeAtMaturity(**settings).model_dump(exclude={"male_widths_mm", "female_widths_mm"}))
        return size_at_maturity(survey, crabs, "male", (40, 140), model)

    stiff, default = fitted(interaction_basis=3), fitted()
    assert "size at maturity, male, bay 3" in [check.subject for check in stiff.checks if not check.passed]
    assert all(check.passed for check in default.checks)
    odd = default.tables["size_at_maturity"].iloc[3]
    assert odd.width_mm == pytest.approx(65, abs=3 * odd.se)


def test_a_small_polygon_with_its_own_trend_is_flagged_until_it_is_fitted_alone():
    survey = survey_of(tow=range(300), year=np.tile([1, 2, 3], 100), polygon=["bay"] * 240 + ["cove"] * 60)
    crabs = moulting_crabs(survey, 0)
    crabs["carapace_width_mm"] += (crabs.tow >= 240) * 8 * (crabs.year - 2)

    def cove(model):
        sizes = size_at_maturity(survey, crabs, "male", (40, 140), model).tables["size_at_maturity"]
        return sizes[sizes.polygon == "cove"]

    together, alone = cove(MODEL), cove(replace(MODEL, separate_polygons=True))
    assert together.fits_own_crabs.tolist() == [False, True, False]
    assert alone.fits_own_crabs.all()
    assert ((alone.width_mm - [82, 90, 98]).abs() < 3 * alone.se).all()


def test_the_size_at_one_third_belongs_to_the_rise_through_one_half_and_not_to_a_shelf_before_it():
    survey = survey_of(tow=range(200))
    crabs = moulting_crabs(survey, 0)
    chance = np.interp(crabs.carapace_width_mm, [50, 62, 75, 85, 115], [0.1, 0.45, 0.1, 0.1, 0.9])
    crabs["maturity"] = np.where(np.random.default_rng(2).random(len(crabs)) < chance, "mature", "immature")
    model = replace(MODEL, min_years=1, width_basis=12)
    (size,) = size_at_maturity(survey, crabs, "male", (40, 140), model).tables["size_at_maturity"].itertuples()
    assert size.one_third_mm == pytest.approx(93.75, abs=3 * size.one_third_se_mm)
    assert size.two_thirds_mm == pytest.approx(106.25, abs=3 * size.two_thirds_se_mm)


def test_a_shelf_at_one_half_is_reported_and_a_straight_curve_is_not():
    survey = survey_of(tow=range(200))
    straight = moulting_crabs(survey, 0)
    chance = np.interp(straight.carapace_width_mm, [55, 70, 75, 100, 110], [0.02, 0.55, 0.55, 0.48, 0.95])
    terminal = np.random.default_rng(2).random(len(straight)) < chance

    def fitted(crabs):
        model = replace(MODEL, min_years=1, width_basis=12)
        tables = size_at_maturity(survey, crabs, "male", (40, 140), model).tables
        shown = Shown(tables, IndicatorsSettings(), ["bay"], "bay", None, None)
        return tables["size_at_maturity"].iloc[0], any("flat" in str(text) for text in biology.size_at_maturity(shown))

    size, warned = fitted(straight.assign(maturity=np.where(terminal, "mature", "immature")))
    # The true curve is at one half at 68.6, 92.9 and 100.4 mm.
    assert size.upper < 75 and size.near_half_to_mm > 92.9 and warned
    size, warned = fitted(straight)
    assert [size.near_half_from_mm, size.near_half_to_mm] == pytest.approx([size.lower, size.upper], abs=0.3)
    assert not warned


def without_abdomens_in_year_4(missed_share, *, immature):
    crabs = moulting_crabs(YEARS_OF_TOWS, 0).assign(sex="female")
    adult = crabs.maturity == "mature"
    eggs = adult & (np.random.default_rng(3).random(len(crabs)) >= missed_share)
    crabs = crabs.assign(has_egg_record=eggs, mature=adult.astype("boolean").where(eggs | (crabs.year != 4)))
    return crabs.assign(maturity=maturity_class(crabs, unclassed_females_immature=immature))


@pytest.mark.parametrize(("missed_share", "passes"), [(0.01, True), (0.2, False)])
def test_years_classed_by_eggs_alone_are_named_and_other_years_tell_how_many_adults_that_misses(missed_share, passes):
    found = classing_of_females(without_abdomens_in_year_4(missed_share, immature=True), [1, 2])
    assert found.tables["female_classing"].query("by_eggs_alone").year.tolist() == [4]
    (check,) = found.checks
    assert (check.value, check.passed) == (pytest.approx(missed_share, abs=0.02), passes)


def test_a_year_whose_immature_females_stay_unclassed_has_no_curve_and_no_immature_sex_ratio():
    females = without_abdomens_in_year_4(0, immature=False)
    found = size_at_maturity(YEARS_OF_TOWS, females, "female", (40, 140), MODEL)
    assert set(found.tables["terminal_moult"].year) == {1, 2, 3}
    assert {note.year for note in found.left_out if note.reason == Reason.UNCLASSED} == {4}
    crabs = pd.concat([females, moulting_crabs(YEARS_OF_TOWS, 0)], ignore_index=True)
    years = composition.sex_ratio(YEARS_OF_TOWS, crabs).tables["sex_ratio"].groupby("maturity").year.max()
    assert years.to_dict() == {"all": 4, "immature": 3, "mature": 4}


def test_a_published_total_is_no_survey(tmp_path):
    totals = pd.DataFrame({"year": [2021, 2022], "tows": 300, "source": ["published", "survey"]})
    write_table(totals, tmp_path / "tables/biomass.csv")
    assert load_biomass(job_of(NoSettings(), {"biomass": tmp_path})).year.tolist() == [2022]


def test_a_polygon_without_a_tow_has_no_biomass(tmp_path):
    write_table(pd.DataFrame({"year": [2020, 2021], "estimate": 5.0, "tows": [3, 0]}), tmp_path / "tables/biomass.csv")
    assert load_biomass(job_of(NoSettings(), {"biomass": tmp_path})).year.tolist() == [2020]


def test_the_errors_of_mortality_and_prevalence_are_their_spread_over_replicate_surveys():
    rng, replicates, tows = np.random.default_rng(1), 500, 40
    rows = pd.MultiIndex.from_product([[2020, 2021], range(replicates), range(tows)], names=["year", "polygon", "at"])
    survey = survey_of(**rows.to_frame(index=False).assign(tow=range(len(rows))))
    shared = rng.gamma(2, 0.5, len(rows))
    catches = pd.concat(
        survey.tows.assign(category=name, density=rng.poisson(mean * shared * rng.gamma(4, 0.25, len(rows))))
        for name, mean in {"new": 6, "old": 4}.items()
    )
    totals = catches.groupby(["year", "polygon", "category"], as_index=False).density.agg(estimate="mean", se="sem")
    rates = total_mortality(survey, catches, totals, "new", "old").tables["total_mortality"]
    assert np.sqrt((rates.se**2).mean()) == pytest.approx(rates.mortality.std(), rel=0.1)

    tow = np.repeat(np.arange(replicates * tows), rng.poisson(10 * shared[: replicates * tows]))
    diseased = pd.Series(rng.random(len(tow)) < rng.beta(1, 19, replicates * tows)[tow])
    shares = survey.share(pd.DataFrame({"tow": tow}), diseased)
    assert np.sqrt((shares.se**2).mean()) == pytest.approx(shares.share.std(), rel=0.1)


def test_a_year_without_a_code_has_no_map_and_is_listed():
    survey = survey_of(tow=list("abc"), year=[2002, 2002, 2003], x_km=[1, 21, 1], y_km=1)
    records = pd.DataFrame({"tow": list("abc"), "species": ["2100", None, "2220"], "number": [3, np.nan, 5]})
    found = species_map(survey, records, {"prey": ["2100"]}, 20)
    assert found.tables["species_map"][["year", "per_km2"]].to_numpy().tolist() == [[2002, 3], [2002, 0]]
    assert [(note.subject, note.year, note.reason) for note in found.left_out] == [("2100", 2003, Reason.CODE_NOT_USED)]


def test_a_common_code_missing_from_a_year_fails_a_check_and_is_blank_but_a_rare_one_is_chance():
    tows = pd.DataFrame({"tow": range(80), "year": np.repeat([2002, 2003], 40), "polygon": "bay"})
    present = pd.DataFrame({"10": tows.tow % 2 == 0, "2100": tows.tow < 20, "7": tows.tow < 2})
    present = present.rename_axis(index="tow", columns="species")
    found = changes_of_code(tows, present, present.columns)
    assert found.tables["species_lapses"].to_numpy().tolist() == [[2003, "2100"]]
    assert not found.checks[0].passed and changes_of_code(tows, present, pd.Index(["10", "7"])).checks[0].passed
    tables = (found + occurrence_and_richness(tows, present)).tables
    parts = list(ecosystem.species(Shown(tables, IndicatorsSettings(), ["bay"], "bay", None, None)))
    assert "do not show absence" in parts[1] and "white cell" in parts[2].caption

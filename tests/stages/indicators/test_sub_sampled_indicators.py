"""A row with a factor gives the estimates of that many rows, and the sample size of one."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from opilio.stages.biomass import trap_rates
from opilio.stages.index.catches import measured_catches
from opilio.stages.indicators import composition, distribution
from opilio.stages.indicators.sampling import Survey
from opilio.stages.indicators.terminal_moult import MoultModel, size_at_maturity

RNG, ROWS = np.random.default_rng(1), 1500
TOWS = pd.DataFrame({"tow": range(30), "year": 2020, "polygon": "bay", "swept_area_km2": RNG.uniform(0.5, 1, 30)})
SURVEY = Survey(TOWS.assign(x_km=1.0, y_km=1.0), pd.Series({"bay": 100.0}))
CRABS = pd.DataFrame({"tow": RNG.integers(30, size=ROWS), "carapace_width_mm": RNG.uniform(50, 130, ROWS)}).assign(
    year=2020,
    sex=RNG.choice(["male", "female"], ROWS),
    maturity=lambda rows: np.where(RNG.random(ROWS) < expit((rows.carapace_width_mm - 90) / 7), "mature", "immature"),
    shell_condition=RNG.choice([2, 4], ROWS),
    clutch=RNG.choice([1, 4], ROWS),
    bitter_crab=RNG.choice([0, 1], ROWS),
    weight_g=lambda rows: 4 * rows.carapace_width_mm,
    measured=1.0,
    raised=RNG.choice([1.0, 2.0, 9.0], ROWS),
)
ALL_MEASURED = CRABS.loc[CRABS.index.repeat(CRABS.raised)].drop(columns=["measured", "raised"]).reset_index(drop=True)
OLD, SIZES, BOUNDS = [4], [(60, 95), (95, 130)], composition.InstarBounds(1.9, 0.3, 3)


@pytest.mark.parametrize(
    ("indicator", "arguments"),
    [
        (composition.size_frequencies, [10]),
        (composition.instars, [{"male": BOUNDS, "female": BOUNDS}]),
        (composition.sex_ratio, []),
        (composition.shell_condition, []),
        (composition.old_shell, [OLD, SIZES]),
        (composition.old_shell_by_size, [OLD, 10, 3]),
        (composition.bitter_crab, []),
        (composition.bitter_crab_index, [[2], SIZES]),
        (composition.mature_females, []),
        (composition.egg_production, [2, 3]),
        (composition.clutch_fullness, [[4]]),
        (distribution.sex_ratio_map, [20]),
    ],
)
def test_an_indicator_is_that_of_the_whole_catch(indicator, arguments):
    ((sampled,), (whole,)) = (indicator(SURVEY, crabs, *arguments).tables.values() for crabs in (CRABS, ALL_MEASURED))
    counted = "females" if "females" in whole else "crabs"
    estimates = whole.columns.difference([counted, "lower", "upper"])
    pd.testing.assert_frame_equal(sampled[estimates], whole[estimates])
    assert sampled[counted].sum() < whole[counted].sum() / 2


def half_way(crabs):
    model = MoultModel([2, 4], min_years=1, width_basis=4, year_basis=3, interaction_basis=3)
    return size_at_maturity(SURVEY, crabs, "male", (40, 140), model).tables["size_at_maturity"].iloc[0]


def test_size_at_maturity_rests_on_the_crabs_measured_and_leans_to_the_larger_catches():
    males = CRABS.assign(sex="male", raised=1.0)
    plain, raised = half_way(males), half_way(males.assign(raised=100.0))
    assert (raised.crabs, raised.width_mm, raised.se) == pytest.approx((ROWS, plain.width_mm, plain.se))
    guessed = males.assign(maturity="mature", by_share=True)
    assert half_way(pd.concat([males.assign(by_share=False), guessed], ignore_index=True)).width_mm == plain.width_mm
    smaller = males.assign(carapace_width_mm=males.carapace_width_mm - 20, raised=100.0)
    assert half_way(pd.concat([males, smaller], ignore_index=True)).width_mm == pytest.approx(70, abs=2)


def test_trap_rates_are_those_of_the_whole_catch():
    sets = TOWS.assign(traps=2)
    sampled, whole = (crabs.assign(shell="new", group="new") for crabs in (CRABS, ALL_MEASURED))
    for table, argument in [(trap_rates.catch_rates, ["new"]), (trap_rates.size_frequencies, 10)]:
        pd.testing.assert_frame_equal(table(sets, sampled, argument), table(sets, whole, argument), check_dtype=False)
    sampled, whole = (trap_rates.bitter_crab_prevalence(sets, crabs) for crabs in (CRABS, ALL_MEASURED))
    pd.testing.assert_frame_equal(sampled[["prevalence", "se"]], whole[["prevalence", "se"]])
    assert sampled.examined.sum() == ROWS


def test_the_index_counts_the_crabs_measured_and_puts_the_factor_in_the_offset():
    wanted = pd.DataFrame({"measured": [10, 0.4, 0.4], "raised": [50, 0.8, 0.4]}, list("abc"))
    of_all = pd.DataFrame({"measured": [20], "raised": [80]}, ["d"])
    counts, fractions = measured_catches(pd.Series(list("abcde")), of_all, wanted)
    assert (counts.tolist(), fractions.tolist()) == ([10, 0, 1, 0, 0], [0.2, 0.5, 1, 0.25, 1])

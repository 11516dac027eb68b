"""Rows that stand for several crabs, and males whose claws were not measured."""

import numpy as np
import pandas as pd
import pytest
from other_surveys import clean_tables, hauls, keyed
from scipy.special import expit

from opilio.base.errors import InputError
from opilio.stages.survey.mature_share import fit_mature_shares
from opilio.stages.survey.read.sampling import suggests_sampling

CRABS = pd.DataFrame({"haul": [1, 1, 2], "sex": 1, "carapace_width_mm": [100, 50, 100]})
GRAM_A_MM = {
    "weight": {"coefficient_g": 1, "exponent": 1},
    "categories": {"all": {"unit": "crabs"}, "t": {"unit": "t"}},
}
MATURE = {"categories": {"mature": {"unit": "crabs", "sex": "male", "mature": True}}}


@pytest.mark.parametrize(
    ("on_crabs", "on_tows", "measured"),
    [
        ({"sampling_factor": [2, 10, 4]}, {}, [2, 1, 0]),
        ({"sampling_fraction": [0.5, 0.1, 0.25]}, {}, [2, 1, 0]),
        ({"count": [2, 10, 4]}, {}, [12, 4, 0]),
        ({"count": [1, 5, 2], "sampling_factor": 2}, {}, [6, 2, 0]),
        ({"sampling_factor": [None, 5, None]}, {"sampling_factor": [2, 4, 1]}, [2, 1, 0]),
        ({"count": [1, 5, 1]}, {"count": [12, 4, 0]}, [6, 1, 0]),
    ],
)
def test_every_way_to_say_that_three_rows_are_sixteen_crabs_gives_one_density(tmp_path, on_crabs, on_tows, measured):
    columns = keyed({name: name for name in on_tows}, **{name: name for name in on_crabs})
    files = {"tows": hauls(**on_tows), "crabs": CRABS.assign(**on_crabs)}
    cleaned = clean_tables(tmp_path, files, columns=columns, **GRAM_A_MM)
    assert cleaned.density().tolist() == pytest.approx([1200, 400, 0])
    assert cleaned.density("t").tolist() == pytest.approx([0.07, 0.04, 0])  # 2 × 100 g + 10 × 50 g in 0.01 km²
    rows = cleaned.table("densities").query("category == 'all'")
    assert (rows["count"].tolist(), rows.get("measured", rows["count"]).tolist()) == ([12, 4, 0], measured)
    assert not cleaned.failed


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("sampling_factor", [0.5, 0.1, 1], "line 2.*name the column as sampling_fraction"),
        ("sampling_factor", [1, None, 4], "line 3.*does not say how much"),
        ("sampling_factor", [1, -9, 4], "line 3.*not above zero"),
        ("sampling_factor", [1, 9999, 4], "line 3.*missing factor"),
        ("sampling_fraction", [50, 10, 100], "line 2.*not a percentage"),
        ("count", [1, None, 4], "line 3.*how many crabs"),
        ("count", [1, 2.5, 4], "line 3.*name it as sampling_factor"),
    ],
)
def test_a_factor_or_count_that_cannot_be_right_is_refused(tmp_path, key, values, message):
    with pytest.raises(InputError, match=message):
        clean_tables(tmp_path, {"tows": hauls(), "crabs": CRABS.assign(x=values)}, columns=keyed(**{key: "x"}))


def test_a_factor_written_on_tows_and_crabs_alike_is_not_applied_twice(tmp_path):
    files = {"tows": hauls(f=[2, 4, 1]), "crabs": CRABS.assign(f=[2, 2, 4])}
    with pytest.raises(InputError, match="applied twice"):
        clean_tables(tmp_path, files, columns=keyed({"sampling_factor": "f"}, sampling_factor="f"))


def test_an_unused_factor_fails_one_check_for_all_years_unless_it_is_all_ones_or_ignored(tmp_path):
    def failed(factors, **columns):
        tows = pd.concat([hauls(), hauls(year=2021)])
        crabs = pd.concat([CRABS.assign(year=year, RaisingFactor=factors) for year in (2020, 2021)])
        return clean_tables(tmp_path, {"tows": tows, "crabs": crabs}, (2020, 2021), columns=keyed() | columns).failed

    assert failed([1, 1, 3.5]) == {"unused_sampling_column": 'survey.crabs "RaisingFactor" (2020, 2021)'}
    assert not failed(1)
    assert not failed([1, 1, 3.5], ignored="raising_factor")


def test_a_tows_own_total_must_agree_with_its_rows_or_be_named(tmp_path):
    def cleaned(totals, **named):
        return clean_tables(tmp_path, {"tows": hauls(total_crabs=totals), "crabs": CRABS}, columns=keyed(named))

    assert not cleaned([2, 1, 0]).failed
    assert cleaned([20, 1, 0]).failed == {"unused_sampling_column": 'survey.tows "total_crabs" (2020)'}
    with pytest.raises(InputError, match="(?s)1 tows caught crabs and have no row.*2020/3.*more crabs here.*2020/1"):
        cleaned([1, 1, 5], count="total_crabs")


def test_headers_of_factors_and_counts_are_told_from_the_others():
    suggestive = """SAMPLING_FACTOR sampfrac subsample SubFactor expansion rf count Frequency n N_CRABS number
        no_at_length HLNoAtLngt nombre effectif facteur_élévation taux_échantillonnage pct_sampled antall
        qty crab.count"""
    others = """crab.number tow.number tag.number weight CALCULATED_WEIGHT samplers sample_id egg_count missing.legs
        country condition_factor SIZE_1MM TOTAL_AREA AREA_SWEPT durometer scale_id"""
    assert [header for header in suggestive.split() if not suggests_sampling(header, counts=True)] == []
    assert [header for header in others.split() if suggests_sampling(header, counts=True)] == []


def clawed(every):
    """In each of 3 tows, 20 males of each width, of which 20%, 50% and 80% are mature. Some have a chela height."""
    rows = [
        (haul, width, width * (0.3 if crab < mature else 0.1) if crab % every == 0 else None)
        for haul in (1, 2, 3)
        for width, mature in {60: 4, 80: 10, 100: 16}.items()
        for crab in range(20)
    ]
    return pd.DataFrame(rows, columns=["haul", "carapace_width_mm", "chela_height_mm"]).assign(sex=1)


def test_males_without_a_claw_count_by_the_share_of_those_with_one(tmp_path):
    files = {"tows": hauls(), "crabs": clawed(every=2)}
    with pytest.raises(InputError, match="set survey.maturity.unmeasured_males: fitted"):
        clean_tables(tmp_path, files, columns=keyed(), **MATURE)
    cleaned = clean_tables(tmp_path, files, columns=keyed(), maturity={"unmeasured_males": "fitted"}, **MATURE)
    assert cleaned.density("mature").tolist() == pytest.approx([3000] * 3, rel=1e-4)
    assert cleaned.warnings == {"has no chela height; counts by the fitted mature share": 90}
    assert not cleaned.failed


def test_leaving_those_males_out_by_raising_the_limit_fails_a_check(tmp_path):
    files = {"tows": hauls(), "crabs": clawed(every=2)}
    cleaned = clean_tables(tmp_path, files, columns=keyed(), limits={"unclassed_share": 1}, **MATURE)
    assert cleaned.failed == {"uncounted_share": "mature (2020)"}


def test_no_claw_in_any_year_is_refused(tmp_path):
    files = {"tows": hauls(), "crabs": clawed(1).assign(chela_height_mm=None)}
    with pytest.raises(InputError, match="no mature share can be fitted"):
        clean_tables(tmp_path, files, columns=keyed(), maturity={"unmeasured_males": "fitted"}, **MATURE)


def males(year, half_mm, claws, shell=2, factor=1.0):
    rng = np.random.default_rng([year, shell, half_mm])
    width_mm = rng.uniform(50, 120, 3000)
    mature = pd.Series(rng.random(3000) < expit((width_mm - half_mm) / 10), dtype="boolean")
    columns = {"year": year, "shell_condition": shell, "carapace_width_mm": width_mm, "measured": 1.0, "raised": factor}
    return pd.DataFrame(columns | {"mature": mature.where(mature.index < claws)})


def at_85_mm(*parts):
    shares = fit_mature_shares(pd.concat(parts, ignore_index=True), [3, 4, 5])
    return shares[shares.width_mm == 85].set_index(["year", "shell_condition"])


def test_a_year_with_many_claws_keeps_its_own_curve_and_one_with_none_takes_the_others():
    fitted = at_85_mm(males(1, 75, 3000), males(2, 95, 3000), males(3, 85, 0), males(1, 55, 1000, shell=4))
    expected = {(1, 2): expit(1), (2, 2): expit(-1), (3, 2): 0.5, (1, 4): expit(3)}
    assert fitted.share.to_dict() == pytest.approx(expected, abs=0.04)
    assert fitted.se[3, 2] > 3 * fitted.se[1, 2]


def test_factors_weight_the_curve_and_add_nothing_to_its_sample_size():
    plain, raised = (at_85_mm(males(1, 85, 300, factor=factor)) for factor in (1.0, 100.0))
    pd.testing.assert_frame_equal(plain, raised, rtol=1e-4)
    mixed = at_85_mm(males(1, 65, 3000, factor=9.0), males(1, 105, 3000))
    assert mixed.share.item() == pytest.approx(0.9 * expit(2) + 0.1 * expit(-2), abs=0.03)

"""The stage recovers the known values of the simulated divisions within three standard errors."""

import numpy as np
import pandas as pd
import pytest
from fishery_run import run_stage
from known_values import assert_within_three, on_log_scale

from opilio.simulate.divisions_scenario import simulate_divisions
from opilio.stages.fishery.delury import Exponent, depletion_periods, fit_depletion
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.records import Grid, placed
from opilio.stages.fishery.settings import CpueModel
from opilio.stages.fishery.standardised import standardise_cpue

DEFAULTS = {
    "at_sea": {"bycatch": "given"},
    "standardised_cpue": {},
    "delury": {},
    "exploitation": {},
    "standardised_discards": {},
}
ALTERNATIVES = DEFAULTS | {
    "at_sea": {"bycatch": "given", "weight_by_logbooks": True},
    "standardised_cpue": {"add_residual_variance": True},
    "delury": {"survey_lag_years": 1},
}


@pytest.fixture(scope="module")
def simulated():
    return simulate_divisions(range(2005, 2025), seed=1, tows_per_year=10)


@pytest.fixture(scope="module", params=[DEFAULTS, ALTERNATIVES], ids=["defaults", "alternatives"])
def settings(request):
    return request.param


@pytest.fixture(scope="module")
def tables(settings, simulated, tmp_path_factory):
    """The biomass stage is taken to have found what the trawl sees."""
    folder, files = tmp_path_factory.mktemp("divisions"), simulated.tables
    (folder / "tables").mkdir()
    biomass = files["truth"].replace({"category": {"exploitable": "commercial"}}).assign(tows=10)
    for name in ("biomass", "biomass_estimators"):
        biomass.assign(lower=np.nan, upper=np.nan, estimator="drift").to_csv(folder / f"tables/{name}.csv", index=False)
    inputs = {"logbooks": "logbooks", "samples": "at_sea", "bycatch": "bycatch", "landings": "division_landings"}
    return run_stage(folder, settings, biomass=folder, **{name: files[stem] for name, stem in inputs.items()})


def known(simulated, quantity):
    return simulated.known_values.query("quantity == @quantity")


def beside_truth(estimates, simulated, quantity):
    rows = estimates.merge(known(simulated, quantity).astype({"year": int}))
    assert len(rows) >= 76
    return rows


@pytest.mark.parametrize(
    ("model", "parameter", "quantity"),
    [
        ("cpue", "day", "cpue_day_effect"),
        ("cpue", "soak_days", "cpue_soak_effect"),
        ("delury", "traps", "delury_slope"),
        ("discards", "day", "discard_day_effect"),
        ("discards", "soak_days", "discard_soak_effect"),
    ],
)
def test_fixed_effects(tables, simulated, model, parameter, quantity):
    fitted = tables["fishery_parameters"].set_index(["model", "parameter"]).loc[model, parameter]
    assert fitted.estimate == pytest.approx(known(simulated, quantity).value.item(), abs=3 * fitted.se)


def errors(estimates, simulated, quantity):
    pairs = beside_truth(estimates, simulated, quantity)
    return (pairs.estimate - pairs.value) / pairs.se


@pytest.mark.parametrize(
    ("table", "quantity"), [("delury_biomass", "preseason_biomass_t"), ("cpue_standardised", "cpue_kg_per_trap")]
)
def test_yearly_values(tables, simulated, table, quantity):
    assert errors(tables[table], simulated, quantity).abs().max(skipna=False) < 3


@pytest.mark.parametrize(
    ("table", "rows", "quantity"),
    [
        ("discards_standardised", "year > 0", "discard_share"),
        ("discards", "kind == 'all'", "discards_t"),
        ("discards", "kind == 'soft_shell'", "soft_discards_t"),
    ],
)
def test_discards_are_recovered_when_weighted_and_fail_a_check_when_pooled(
    settings, tables, simulated, table, rows, quantity
):
    """The simulated samples are of a few traps whatever the trip caught, so that pooling favours poor trips."""
    found = errors(tables[table].query(rows), simulated, quantity)
    failed = tables["checks"].query("not passed").check.tolist()
    if settings is DEFAULTS:
        assert found.mean() > 3 * found.sem()
        assert failed == ["pooling_bias"]
    else:
        assert found.abs().max(skipna=False) < 3
        assert not failed


def test_bycatch_rates(tables, simulated):
    assert set(tables["bycatch"].species) == set(simulated.tables["bycatch"].species)
    for species, rows in tables["bycatch"].groupby("species"):
        rate = known(simulated, f"bycatch_rate_{species}").value.item()
        assert rows.share_of_landings.mean() == pytest.approx(rate, abs=3 * rows.share_of_landings.sem())


def test_conversion_factors_and_exploitation_rates(tables, simulated):
    """The factor has the error of the common slope, and that of a median of ratios."""
    slope = tables["fishery_parameters"].set_index("parameter").loc["traps"]
    biomass = tables["delury_biomass"]
    scatter = np.log(biomass.estimate / biomass.smoothed).std() * np.sqrt(np.pi / 2 / biomass.year.nunique())
    cv = np.hypot(slope.se / slope.estimate, scatter)
    factor = known(simulated, "conversion_factor").value.item()
    assert list(tables["delury_conversion"].conversion_factor) == pytest.approx([factor] * 4, rel=3 * cv)
    rates = beside_truth(tables["exploitation_index"], simulated, "exploitation_rate")
    assert list(rates.estimate) == pytest.approx(list(rates.value), rel=3 * cv)


@pytest.fixture(scope="module")
def hyperstable():
    simulated = simulate_divisions(range(2005, 2025), seed=1, tows_per_year=10, cpue_exponent=0.5)
    dates = pd.to_datetime(simulated.tables["logbooks"].date)
    return simulated, placed(simulated.tables["logbooks"].assign(date=dates, year=dates.dt.year), "stock", 5)


def test_under_hyperstability_delury_is_1_7_times_the_truth_unless_it_has_the_exponent(hyperstable):
    simulated, records = hyperstable
    periods = depletion_periods(records, None, 0.05, 200).query("used")
    fits = (fit_depletion(periods, Ledger("delury"), False, 3, Exponent(exponent)).yearly for exponent in (1, 0.5))
    paper, right = (beside_truth(yearly, simulated, "preseason_biomass_t") for yearly in fits)
    assert (paper.estimate / paper.value).mean() == pytest.approx(1.7, abs=0.05)
    assert (paper.lower > paper.value).all()
    assert ((right.estimate - right.value).abs() < 3 * right.se).all()


def test_cpue_at_the_reference_is_that_of_one_day_and_soak(hyperstable):
    simulated, records = hyperstable
    model = CpueModel(at_reference=True, add_residual_variance=True).model_dump()
    yearly = standardise_cpue(records, Grid(10, 10), Ledger("cpue"), min_years=2, **model).yearly
    rows = beside_truth(yearly, simulated, "cpue_at_reference_kg_per_trap")
    assert_within_three(on_log_scale(rows.estimate, rows.se, rows.value))

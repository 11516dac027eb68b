import numpy as np
import pandas as pd
import pytest
import shapely

from opilio.simulate import fishery
from opilio.simulate.seascape import X_KM, Y_KM, to_km


def amounts(crabs):
    width = crabs.carapace_width_mm
    score = -0.7889259 * np.log(width) + 0.6144883 * np.log(crabs.chela_height_mm) + 1.7605142
    commercial = (score >= 0) & (width >= 95)
    tonnes = commercial * 0.0002665 * width**3.098 / 1e6
    return crabs[["date", "tow_number"]].assign(
        commercial=tonnes,
        recruitment=tonnes * (crabs.shell_condition <= 2),
        residual=tonnes * (crabs.shell_condition >= 3),
        commercial_number=commercial,
        mature_female=-16.423 * np.log(width) + 14.756 * np.log(crabs.abdomen_width_mm) + 14.9 > 0,
        r2=(score < 0) & width.between(83, 98, "left"),
        r3=(score < 0) & width.between(69, 83, "left"),
        r4=(score < 0) & width.between(56, 69, "left"),
    )


def true_series(stock):
    return stock.tables["truth"].query("polygon == 'shelf'").pivot(index="year", columns="category", values="estimate")


def known(stock, quantity):
    return stock.known_values.query("quantity == @quantity and division == 'shelf'").set_index("year").value


def test_mean_density_times_area_recovers_the_truth(stock):
    tows = stock.tables["tows"].query("valid == 1").set_index(["date", "tow_number"])
    year = tows.index.get_level_values("date").str[:4].astype(int)
    assert (year.value_counts() == 220).all()
    catch = amounts(stock.tables["crabs"]).groupby(["date", "tow_number"]).sum().reindex(tows.index, fill_value=0)
    totals = catch.div(tows.swept_area_m2, axis=0) * stock.shapes_km["polygons"]["shelf"].area * 1e6
    ratios = totals / true_series(stock).loc[year].set_axis(tows.index)
    assert ((ratios.mean() - 1).abs() < 3 * ratios.sem()).all()


def test_the_stock_visits_the_cautious_and_healthy_zones(stock):
    truth = true_series(stock)
    assert truth.commercial.min() < 26_000 < truth.commercial.max()
    assert truth.residual.min() > 5_000


def test_logbooks_sum_to_the_landings(stock):
    logbooks = stock.tables["logbooks"]
    assert list(logbooks.groupby(logbooks.date.str[:4]).catch_kg.sum()) == list(
        1000 * stock.tables["landings"].landings_t
    )


def test_logbooks_hold_a_few_records_of_each_fault(stock):
    logbooks = stock.tables["logbooks"]
    placed = logbooks.dropna(subset="longitude")
    outside = ~shapely.intersects_xy(
        stock.shapes_km["polygons"]["shelf"].buffer(0.01), *to_km(placed.longitude, placed.latitude)
    )
    for faulty in (
        logbooks.longitude.isna(),
        logbooks.traps.isna(),
        logbooks.catch_kg.isna(),
        logbooks.catch_kg == 0,
        outside,
    ):
        assert 0 < faulty.mean() < 0.01
    assert logbooks.vessel.nunique() == 60


def test_the_initial_biomass_less_catch_and_deaths_is_the_surveyed_residual(stock):
    logbooks = stock.tables["logbooks"]
    date = pd.to_datetime(logbooks.date)
    weeks_to_survey = 33 - (date.dt.day_of_year - 0.5) / 7
    removed_t = (logbooks.catch_kg / 1000 * np.exp(-0.4 * weeks_to_survey / 52)).groupby(date.dt.year).sum()
    left_t = known(stock, "initial_biomass_t") * np.exp(-0.4 * 33 / 52) - removed_t
    assert list(left_t) == pytest.approx(list(true_series(stock).residual), rel=1e-3)


def test_the_initial_biomass_is_about_last_autumns_commercial_biomass(stock):
    carried_t = true_series(stock).commercial.shift() * np.exp(-0.4 * 18 / 52)
    assert (known(stock, "initial_biomass_t") / carried_t).dropna().between(0.95, 1.05).all()


def test_catch_rates_fall_through_the_season(stock):
    logbooks = stock.tables["logbooks"].dropna(subset=["catch_kg", "traps"])
    totals = logbooks.groupby(logbooks.date.str[5:7])[["catch_kg", "traps"]].sum()
    assert (totals.catch_kg / totals.traps).is_monotonic_decreasing


def test_effort_follows_density_and_catch_rates_its_square_root():
    rng = np.random.default_rng(1)
    grounds = fishery.fishing_grounds(shapely.box(380, 4560, 620, 4720))
    density = grounds.mean(600 * np.exp((X_KM - 500) / 120 + (Y_KM - 4640) / 120))
    pattern = fishery.fishing_pattern(density * grounds.area_km2, grounds.area_km2, rng)
    season = fishery.fish_season(density * grounds.area_km2, pattern, 12_000)
    trips = fishery.trips_by_cell(season, grounds, np.full(len(density), np.log(0.055)), rng)
    assert np.corrcoef(np.log(density), np.bincount(trips.ground, trips.traps, len(density)))[0, 1] > 0.3

    visits = trips.groupby(["ground", (trips.day - 1) // 7 - 15])[["catch_kg", "traps"]].sum()
    ground, week = (visits.index.get_level_values(level) for level in (0, 1))
    log_density = np.log(season.biomass_kg[ground, week] / grounds.area_km2[ground])
    (slope, _), covariance = np.polyfit(log_density, np.log(visits.catch_kg / visits.traps), 1, cov=True)
    assert abs(slope - 0.5) < 3 * np.sqrt(covariance[0, 0])

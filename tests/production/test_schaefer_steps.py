import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

from opilio.config.production import ProductionSettings
from opilio.errors import InputError
from opilio.io.production_series import as_stock
from opilio.production.checks import model_checks
from opilio.production.model import Sampler, fit_stock, fit_stocks
from opilio.production.priors import Hyperprior, Uniform, default_priors
from opilio.steps import production, production_series
from opilio.steps.job import Job

RESOURCES = Path(__file__).parents[2] / "resources"
SERIES = pd.read_csv(RESOURCES / "production_series.csv")
NORTH = as_stock("N-ENS", SERIES[SERIES.stock == "N-ENS"], catch_before_survey=True)
SAMPLER = Sampler(seed=1, chains=4, draws=1000, tune=400, target_accept=0.95, length=25)
MEYER_AND_MILLAR = {
    "r": {"family": "lognormal", "median": np.exp(-1.38), "sd_log": 3.845**-0.5},
    "K": {"family": "lognormal", "median": np.exp(5.042905), "sd_log": 3.7603664**-0.5},
    "q": {"family": "log_uniform", "lower": 0.001, "upper": 100},
    "b0": {"family": "fixed", "value": 1},
    "sigma_process": {"family": "inverse_gamma", "shape": 3.785518, "scale": 0.010223},
    "sigma_observation": {"family": "inverse_gamma", "shape": 1.708603, "scale": 0.008613854},
}


def read_series(folder, series, **section):
    series.to_csv(folder / "series.csv", index=False)
    settings = {"production": section, "stock": "own", "first_year": None, "last_year": None}
    settings |= {"seed": 1, "cores": 1, "simulated": False}
    production_series.run(Job({"series": [folder / "series.csv"]}, {"table": [folder / "table.csv"]}, settings))
    return Job({"table": [folder / "table.csv"]}, {"folder": [folder / "out"]}, settings)


def medians(fit):
    return np.array([float(fit["posterior"][name].median()) for name in ("r", "K", "q")])


@pytest.fixture(scope="module")
def albacore(tmp_path_factory):
    # Two years without a survey follow the data. They change no estimate, and let all tests use one compiled model.
    later = pd.DataFrame({"stock": "albacore", "year": [1990, 1991], "landings": 20})
    series = pd.concat([SERIES[SERIES.stock == "albacore"], later])
    stocks = {"albacore": {"priors": MEYER_AND_MILLAR}}
    job = read_series(tmp_path_factory.mktemp("albacore"), series, unit="kt", stocks=stocks, retrospective_years=1)
    production.run(job)
    return job.output("folder")


def test_albacore_has_meyer_and_millars_medians(albacore):
    found = pd.read_csv(albacore / "tables/production_parameters.csv").set_index("parameter")["median"]
    assert found[["r", "K", "q"]].tolist() == pytest.approx([0.29, 266, 0.24], rel=0.05)
    assert pd.read_csv(albacore / "tables/checks.csv").passed.all()


def test_the_report_section_lists_files_that_exist(albacore):
    section = json.loads((albacore / ".section.json").read_text())
    assert len(section["figures"]) == 8
    assert all((albacore / kind / each["file"]).is_file() for kind in ("figures", "tables") for each in section[kind])
    with xarray.open_datatree(albacore / "fits/production_albacore.nc") as fit:
        assert {"posterior", "prior", "posterior_predictive", "observed_data", "sample_stats"} <= set(fit.children)


def test_the_papers_southern_stock_has_the_medians_of_jags():
    rows = pd.read_csv(RESOURCES / "scotian_shelf_2010.csv").query("area == 'S-ENS'")
    rows = rows.assign(index=1.27 * rows.modelled_biomass_kt, index_sd=np.nan, landings=rows.landings_kt)
    stock = as_stock("S-ENS", rows)
    fit = fit_stock(stock, default_priors(stock) | {"K": Hyperprior(50), "b0": Uniform(0.3, 0.9)}, SAMPLER)
    assert medians(fit) == pytest.approx([0.64, 58.4, 1.27], rel=0.03)


def test_tonnes_give_the_conclusions_of_kilotonnes():
    tonnes = replace(NORTH, index=1000 * NORTH.index, index_sd=1000 * NORTH.index_sd, landings=1000 * NORTH.landings)
    in_kt, in_t = (medians(fit_stock(stock, default_priors(stock), SAMPLER)) for stock in (NORTH, tonnes))
    assert in_t == pytest.approx(in_kt * [1, 1000, 1], rel=0.03)


def test_one_seed_gives_the_same_draws_on_any_number_of_cores():
    one, two = (fit_stock(NORTH, default_priors(NORTH), replace(SAMPLER, draws=50, cores=cores)) for cores in (1, 2))
    assert one["posterior"].equals(two["posterior"])


def test_a_guess_for_k_that_conflicts_with_the_index_fails_a_check():
    priors = default_priors(NORTH) | {"K": Hyperprior(2.5)}
    checks = model_checks(NORTH, priors, fit_stock(NORTH, priors, replace(SAMPLER, draws=200)))
    assert not checks.set_index("check").passed["prior_tail_K"]


def test_stocks_cannot_share_a_parameter_whose_priors_differ():
    priors = [default_priors(NORTH), default_priors(NORTH) | {"r": Uniform(0, 1)}]
    with pytest.raises(InputError, match="different priors for r"):
        fit_stocks([NORTH, NORTH], priors, ["r"], SAMPLER)


@pytest.mark.parametrize(("column", "value"), [("index", 0), ("index", -1), ("landings", np.nan), ("landings", -1)])
def test_a_faulty_cell_is_named_by_line_stock_and_year(tmp_path, column, value):
    series = SERIES.copy()
    series.loc[27, column] = value
    with pytest.raises(InputError, match=f'line 29, column "{column}".*S-ENS, 2001'):
        read_series(tmp_path, series)


@pytest.mark.parametrize(
    ("series", "message"),
    [(SERIES.drop(27), "S-ENS, 2001: the catch is missing"), (SERIES[:4], "N-ENS, 1999 to 2002: too few years")],
)
def test_a_gap_or_a_short_series_is_named_by_stock_and_year(tmp_path, series, message):
    with pytest.raises(InputError, match=message):
        read_series(tmp_path, series)


def test_a_prior_needs_its_familys_keys():
    with pytest.raises(ValueError, match="takes median, sd_log"):
        ProductionSettings(priors={"r": {"family": "lognormal", "median": 1}})

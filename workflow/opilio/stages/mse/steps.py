"""Simulate the replicates in batches, and score them together."""

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.base.job import Job
from opilio.base.outputs import Verdict, checks_table
from opilio.files.fits import read_fit
from opilio.files.write import write_table
from opilio.numerics.sampling.draws import pooled
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.mse import performance
from opilio.stages.mse.futures import Chances, World
from opilio.stages.mse.loop import Paths, Procedure, run_procedures
from opilio.stages.mse.outputs import MONTE_CARLO_ERROR, RECRUITMENT_LEVEL, RECRUITMENT_PULSES
from opilio.stages.mse.settings import BLOCK_REPLICATES, FutureScenario, RuleToTest, Simulating, Summarising, Trial

_FIT = "fits/population.nc"
_RECRUITMENT_REPLICATES = 1000


def simulate(job: Job[Simulating]) -> None:
    """A file for each block, named by its first replicate: scenario × the fields of Paths × rule × replicate × year."""
    trial, folder = job.settings.trial, job.output("folder")
    worlds = _worlds(read_fit(job.input("population") / _FIT), trial)
    procedures = [_procedure(rule, trial) for rule in trial.rules.values()]
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(0, trial.replicates, BLOCK_REPLICATES)[job.batch :: job.settings.jobs]:
        block = range(first, min(first + BLOCK_REPLICATES, trial.replicates))
        chances = Chances.of(block, trial.years, worlds[BASE_SCENARIO], trial.seed)
        np.save(folder / f"{first}.npy", [run_procedures(world, procedures, chances) for world in worlds.values()])


def summarise(job: Job[Summarising]) -> None:
    trial, fit = job.settings.trial, read_fit(job.input("population") / _FIT)
    worlds = _worlds(fit, trial)
    first_year = worlds[BASE_SCENARIO].stock.year + 1
    files = [file for folder in job.inputs("batches") for file in folder.glob("[0-9]*.npy")]
    files.sort(key=lambda file: int(file.stem))
    scores, years, samples = [], {}, {}
    for row, scenario in enumerate(trial.scenarios):
        of_scenario = np.concatenate([np.load(file, mmap_mode="r")[row] for file in files], axis=-2)
        for column, rule in enumerate(trial.rules):
            paths = Paths(*of_scenario[:, column])
            scores.append({"scenario": scenario, "rule": rule} | performance.scores(paths, trial.blim_t, trial.busr_t))
            years[scenario, rule] = performance.by_year(paths, first_year, trial.blim_t, trial.busr_t)
            samples[scenario, rule] = performance.sample_paths(paths, first_year)
    tables = {
        "mse": pd.DataFrame(scores),
        "mse_years": _stacked(years),
        "mse_paths": _stacked(samples),
        "mse_scenarios": pd.DataFrame({"scenario": name} | performance.described(worlds[name]) for name in worlds),
        "mse_recruitment": _recruitment(fit, worlds[BASE_SCENARIO], trial.seed),
    }
    tables["checks"] = checks_table("mse", _verdicts(tables["mse"], tables["mse_recruitment"], trial))
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _procedure(rule: RuleToTest, trial: Trial) -> Procedure:
    points = (rule.points or trial.present_rule) if rule.rate is None else [(0, rule.rate)]
    return Procedure(HarvestRule(tuple(points)), rule.max_change)


def _worlds(fit: DataTree, trial: Trial) -> dict[str, World]:
    fitted = World.as_fitted(fit, keeps_pulses=trial.variation == "pulses")
    return {name: _changed(fitted, scenario) for name, scenario in trial.scenarios.items()}


def _changed(world: World, scenario: FutureScenario) -> World:
    if scenario.past_averages:
        world = world.with_past_averages()
    if bias := scenario.survey_bias:
        world = world.with_survey_bias(bias.share, bias.since_year)
    if years := scenario.recent_mortality_years:
        world = world.with_recent_mortality(years)
    if poor := scenario.poor_recruitment:
        world = world.with_poor_recruitment(poor.share, poor.years)
    return world.with_sampling_error_only() if scenario.sampling_error_only else world


def _stacked(tables: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["scenario", "rule"]).reset_index(["scenario", "rule"])


def _recruitment(fit: DataTree, world: World, seed: int) -> pd.DataFrame:
    past_million = pooled(fit, "numbers_million")[..., performance.RECRUITS].astype(float)
    years = performance.SETTLING_YEARS + past_million.shape[1]
    chances = Chances.of(range(_RECRUITMENT_REPLICATES), years, world, seed)
    return performance.recruitment_compared(world, past_million, chances)


def _verdicts(scores: pd.DataFrame, recruitment: pd.DataFrame, trial: Trial) -> list[Verdict]:
    past, simulated = (recruitment.set_index("source").loc[source] for source in (performance.PAST, trial.variation))
    return [
        MONTE_CARLO_ERROR.judge(scores[[f"se_{risk}" for risk in performance.RISKS]].to_numpy().max()),
        RECRUITMENT_PULSES.judge((simulated - past).filter(like="autocorrelation").abs().max()),
        RECRUITMENT_LEVEL.judge(abs(simulated.geometric_mean_million / past.geometric_mean_million - 1)),
    ]

import pytest
from commands import ROOT

from opilio.engine.config.load import load_assessment
from opilio.engine.config.schema import Config
from opilio.stages.mse.settings import PresentingTrial, Trial

ADVICE = {"series": "biomass.csv", "blim_t": 1e4, "busr_t": 4e4, "flim": 0.35, "harvest_rule": [[2e4, 0.2]]}
POPULATION = {"series": "stages.csv", "totals": "totals.csv"}


def config_of(mse, **changes):
    return Config.model_validate({"name": "bank", "advice": ADVICE, "population": POPULATION, "mse": mse} | changes)


def test_it_runs_only_when_named():
    config = config_of({})
    assert "mse" not in config.stages_of(["all"])
    assert config.stages_of(["mse"]) == ["population", "mse"]


def test_an_empty_section_has_the_usual_rules_and_scenarios():
    trial = Trial.of(config_of({}))
    assert (trial.years, trial.replicates) == (30, 1000)
    assert list(trial.scenarios) == ["base", "survey_high", "recent_mortality", "poor_recruitment"]
    assert [(rule.rate, rule.max_change) for rule in trial.rules.values()] == [
        (None, None), (None, 0.2), (0, None), (0.2, None), (0.3, None), (0.4, None),
    ]  # fmt: skip


def test_the_gulf_takes_up_the_advices_survey_bias_and_names_what_has_no_meaning():
    config = load_assessment([ROOT / "config/sgsl-current.yaml"], {}).config
    shown = PresentingTrial.of(config, {"simulated": False, "labels": config.labels})
    assert dict(shown.trial.scenarios["survey_high"].survey_bias) == {"share": 0.14, "since_year": 2019}
    assert "dfo" not in shown.trial.scenarios
    assert shown.not_taken_up == {"dfo": ["survival_series", "recruitment_forecasts"]}


def test_null_removes_a_rule_or_a_scenario_from_an_extended_config(tmp_path):
    changes = "mse: {rules: {no_fishing: null, own: {rate: 0.25}}, scenarios: {survey_high: null}}"
    (tmp_path / "own.yaml").write_text(f"extends: {ROOT / 'config/sgsl-current.yaml'}\n{changes}")
    trial = Trial.of(load_assessment([tmp_path / "own.yaml"], {}).config)
    assert list(trial.rules) == ["present", "present_capped", "constant_20", "constant_30", "constant_40", "own"]
    assert list(trial.scenarios) == ["base", "recent_mortality", "poor_recruitment"]


@pytest.mark.parametrize("lacking", ["population", "advice"])
def test_it_is_left_out_without_a_model_or_a_rule(lacking):
    assert "add a population section, and advice.harvest_rule" in config_of({}, **{lacking: None}).left_out["mse"]


def test_no_job_is_without_replicates():
    assert config_of({"replicates": 250, "batches": 50}).mse.jobs == 3


@pytest.mark.parametrize(
    ("mse", "message"),
    [
        ({"rules": {"own": {"rate": 0.3, "points": [[1e4, 0.3]]}}}, "either points or a constant rate"),
        ({"rules": {"own": {"points": [[27, 0.2], [103, 0.45]]}}}, "mse.rules.own.points ends at 103 t"),
        ({"rules": {"own": {"rate": 30}}}, "less than or equal to 1"),
        ({"rules": {"own": {"max_change": 20}}}, "less than or equal to 1"),
        ({"scenarios": {"base": None}}, "always runs"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(mse, message):
    with pytest.raises(ValueError, match=message):
        config_of(mse)

"""The fitted mature share on the real Gulf survey: hide claws at random, and compare each year's catch with all."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.engine.config.load import Assessment, load_assessment
from opilio.stages.survey.crabs import Category, split_by_share
from opilio.stages.survey.read.records import read_crabs, read_tows
from opilio.stages.survey.settings.records import SurveySettings
from opilio.stages.survey.steps.clean import classify, used
from opilio.stages.survey.steps.mature_shares import mature_shares

ROOT = Path(__file__).parents[1]
YEARS = range(2007, 2015)
CATEGORIES = ["commercial", "recruitment", "residual", "r2", "r4"]
REPLICATES = 5


def classed_males(gulf: Assessment, survey: SurveySettings, year: int) -> pd.DataFrame:
    tows, crabs = (gulf.file(name, year) for name in survey.files)
    rows = classify(used(read_crabs(crabs, read_tows(tows, year, survey), year, survey)), survey)
    return rows[(rows.sex == "male") & rows.mature.notna()]


def catches(males: pd.DataFrame, survey: SurveySettings) -> dict[str, float]:
    categories = {name: Category(**survey.categories[name].criteria) for name in CATEGORIES}
    return {
        name: (males.raised * (males.weight_g if each.unit == "t" else 1))[each.holds(males).fillna(False)].sum()
        for name, each in categories.items()
    }


def with_claws_hidden(years: list[pd.DataFrame], kept: float, seed: int, survey: SurveySettings) -> pd.DataFrame:
    rng, rules, sampled = np.random.default_rng(seed), survey.maturity, []
    for males in years:
        by_claw = males.carapace_width_mm.between(rules.male_never_under_mm, rules.male_always_over_mm)
        sampled.append(males.assign(mature=males.mature.mask(by_claw & (rng.random(len(males)) > kept))))
    shares = mature_shares(sampled, rules, "the Gulf")
    return pd.DataFrame(catches(split_by_share(males, shares), survey) for males in sampled)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=ROOT.parent / "shared/data")
    gulf = load_assessment([ROOT / "config/sgsl.yaml"], {"data_dir": parser.parse_args().data_dir / "gulf"})
    assert (survey := gulf.config.survey)
    years = [classed_males(gulf, survey, year) for year in YEARS]
    whole = pd.DataFrame(catches(males, survey) for males in years)
    for kept in (0.15, 0.015):
        errors = pd.concat(with_claws_hidden(years, kept, seed, survey) / whole - 1 for seed in range(REPLICATES))
        cells = [f"{error.abs().mean():.1%} ({error.abs().max():.0%})" for _, error in errors.items()]
        print(f"| {kept:.1%} | {' | '.join(cells)} |")
        print(f"Largest bias of a category: {errors.mean().abs().max():.1%}")


if __name__ == "__main__":
    main()

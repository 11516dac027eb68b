"""What a fit says of the past: biomass and mortality by year, the stages, the parameters and the stock's scale."""

import numpy as np
import pandas as pd
from scipy.special import expit
from xarray import DataTree

from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.numerics.sampling.draws import pooled, spread
from opilio.stages.population.dynamics import (
    CLASS_OF_STAGE,
    CLASSES,
    KINDS,
    SKIPPER_GROUPS,
    STAGES,
    STATES,
    Rates,
    fishable_million,
    natural_mortality,
    of_kind,
)
from opilio.stages.population.outputs import KRIGED_STAGE_GAP, SCALE_FROM_PRIORS
from opilio.stages.population.projection import weigh_t
from opilio.stages.population.surveys import Assumptions, Surveys

_UNITS = {"natural_mortality": "per year", "fishing_mortality": "per year", "absolute_exploitation_rate": "fraction"}


def yearly_quantities(
    numbers_million: np.ndarray, rates: Rates, survey_scale: np.ndarray, surveys: Surveys
) -> dict[str, np.ndarray]:
    """As draw × year. The rates are those of commercial crab since the survey before, so lack the first year."""
    weighed_t = weigh_t(numbers_million, surveys.weights_kg().to_numpy())
    absolute_t = {name.removesuffix("_t"): tonnes for name, tonnes in weighed_t.items()}
    taken = surveys.landed_million() / fishable_million(numbers_million[:, :-1], rates)
    return (
        {name: tonnes * survey_scale for name, tonnes in absolute_t.items()}
        | {f"absolute_{name}": tonnes for name, tonnes in absolute_t.items()}
        | {"natural_mortality": rates.commercial_mortality, "fishing_mortality": -np.log1p(-taken)}
        | {"absolute_exploitation_rate": surveys.totals.landings_t.to_numpy()[1:] / absolute_t["commercial"][:, :-1]}
    )


def _survey_scale(fit: DataTree) -> np.ndarray:
    return pooled(fit, "catchability")[:, None] * pooled(fit, "vessel_effect")


def yearly_draws(fit: DataTree, surveys: Surveys) -> dict[str, np.ndarray]:
    timing = float(fit["constant_data"]["fishery_timing"])
    rates = Rates.of(pooled(fit, "yearly"), pooled(fit, "skipper_maturing")[:, None], timing)
    return yearly_quantities(pooled(fit, "numbers_million"), rates, _survey_scale(fit), surveys)


def year_table(fit: DataTree, surveys: Surveys) -> pd.DataFrame:
    """A row is `fitted` where the survey gave that figure and its stages, and else the model's `estimate` alone."""
    parts, unseen = [], surveys.million[["N1", "O1"]].isna().any(axis=1)
    for quantity, draws in yearly_draws(fit, surveys).items():
        rows = pd.DataFrame({"year": surveys.years[-draws.shape[1] :], "quantity": quantity} | spread(draws))
        observed = surveys.totals.reindex(columns=[f"{quantity}_t"]).loc[rows.year].to_numpy()[:, 0]
        source = np.where(np.isnan(observed) | unseen[rows.year].to_numpy(), "estimate", "fitted")
        parts.append(rows.assign(unit=_UNITS.get(quantity, "t"), observed=observed, source=source))
    return pd.concat(parts, ignore_index=True)


def stage_table(fit: DataTree, surveys: Surveys) -> pd.DataFrame:
    """As each year's vessel would see them without error."""
    selectivity = pooled(fit, "selectivity")[:, None, CLASS_OF_STAGE]
    seen_million = pooled(fit, "numbers_million") * _survey_scale(fit)[..., None] * selectivity
    keys = pd.MultiIndex.from_product([surveys.years, STAGES], names=["year", "stage"])
    observed = {"observed": surveys.million.to_numpy(), "observed_se": surveys.se_million.to_numpy()}
    columns = spread(seen_million) | observed
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, keys).reset_index()


def parameter_draws(fit: DataTree, vessel_changes: tuple[int, ...] = ()) -> dict[str, np.ndarray]:
    """Each as chain × draw. Rates are averages over the years; a vessel is named by its first survey."""
    posterior = fit["posterior"]
    drawn = {str(name): values.to_numpy() for name, values in posterior.data_vars.items()}
    years = posterior["year"].to_numpy()
    first_surveys = [years[0], *vessel_changes][:-1]
    members = {
        "natural_mortality": (natural_mortality(of_kind(drawn["yearly"], "mature_mortality")).mean(axis=2), CLASSES),
        "maturing": (expit(of_kind(drawn["yearly"], "maturing")).mean(axis=2), CLASSES),
        "skipping": (expit(of_kind(drawn["yearly"], "skipping")).mean(axis=2), CLASSES),
        "skipper_maturing": (drawn["skipper_maturing"], SKIPPER_GROUPS),
        "selectivity": (drawn["selectivity"], CLASSES[:-1]),
        "vessel_effect": (drawn["vessel_effect"][..., np.isin(years, first_surveys)], first_surveys),
        "process_sd": (drawn["process_sd"], list(KINDS)),
        "autocorrelation": (drawn["autocorrelation"], list(KINDS)),
        "extra_sd": (drawn["extra_sd"], STATES),
    }
    return {name: drawn[name] for name in ("catchability", "year_sd")} | {
        f"{name}_{label}": values[..., place]
        for name, (values, labels) in members.items()
        for place, label in enumerate(labels)
    }


def parameter_table(fit: DataTree, surveys: Surveys) -> pd.DataFrame:
    draws = parameter_draws(fit, surveys.vessel_changes)
    return pd.DataFrame({"parameter": name} | spread(values.ravel()) for name, values in draws.items())


def scale_check(fit: DataTree, assumed: Assumptions) -> Verdict:
    """The share of what is known of the place on the ridge that the priors of its two coordinates bring.

    Along a straight ridge, precisions add; and each prior's share of the sum is its variable's posterior variance over
    its prior variance.
    """
    of_catchability = np.log(pooled(fit, "catchability")).var() / assumed.catchability[1] ** 2
    of_mortality = pooled(fit, "mortality_level")[:, -1].var() / assumed.mortality[1] ** 2
    return SCALE_FROM_PRIORS.judge(min(of_catchability + of_mortality, 1), record("catchability"))


def compare_stages(kriged: pd.DataFrame, surveys: Surveys) -> tuple[pd.DataFrame, list[Verdict]]:
    """Our kriged stages against the user's table, and for each stage the gap in a typical year."""
    given = pd.DataFrame({"table_million": surveys.million.stack(), "table_se_million": surveys.se_million.stack()})
    ours = kriged.rename(columns={"abundance_million": "kriged_million", "se_million": "kriged_se_million"})
    table = ours.merge(given.rename_axis(["year", "stage"]).dropna(subset="table_million").reset_index())
    table["ratio"] = table.kriged_million / table.table_million.where(table.table_million > 0)
    se_million = table[["kriged_se_million", "table_se_million"]].max(axis=1)
    gaps = ((table.kriged_million - table.table_million).abs() / se_million).fillna(0)
    typical = gaps.groupby(table.stage, sort=False).median()
    return table, [KRIGED_STAGE_GAP.judge(gap, str(stage)) for stage, gap in typical.items()]

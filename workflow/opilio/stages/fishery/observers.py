"""What observers saw, scaled to all landings (Choi and Zisserson 2011), and the soft-shell protocol.

Each sample has a `weight`, which is 1 in the paper.
"""

import numpy as np
import pandas as pd

from opilio.numerics.ratios import lognormal_interval, ratio_of_totals
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.records import CELL, DIVISION_YEAR, Grid

_CELL_SEASON = [*DIVISION_YEAR, *CELL]


def fleet_weights(samples: pd.DataFrame, records: pd.DataFrame) -> pd.Series:
    """The logged kilograms that each observed one stands for in its week; 1 where no catch was logged that year.

    A week in which nothing kept was observed joins the nearest other.
    """
    weights, logged = pd.Series(1.0, samples.index), records.groupby([*DIVISION_YEAR, "week"]).catch_kg.sum()
    fished = dict(list(logged[logged > 0].reset_index().groupby(DIVISION_YEAR)))
    for key, season in samples.groupby(DIVISION_YEAR):
        weeks = np.unique(season.week[season.kept_kg > 0])
        if key in fished and len(weeks):
            own, fleet = (
                np.abs(rows.week.to_numpy()[:, None] - weeks).argmin(axis=1) for rows in (season, fished[key])
            )
            ratios = np.bincount(fleet, fished[key].catch_kg, len(weeks)) / np.bincount(own, season.kept_kg.fillna(0))
            weights[season.index] = ratios[own]
    return weights


def scaled_discards(samples: pd.DataFrame, landings: pd.DataFrame, by: list[str], soft_weight: float) -> pd.DataFrame:
    """Soft-shelled legal males, and all discards. `soft_weight` is that of a soft crab relative to a hard one."""
    counts = samples.assign(soft=soft_weight * samples.soft_crabs, hard=samples.crabs - samples.soft_crabs)
    kinds = {"soft_shell": ("soft", "hard"), "all": ("discarded_kg", "kept_kg")}
    return pd.concat(
        _scaled(counts, landings, by, *pair).assign(kind=kind) for kind, pair in kinds.items()
    ).sort_values([*by, "kind"])


def pooling_shifts(samples: pd.DataFrame, records: pd.DataFrame) -> pd.Series:
    """By division and year: how far pooled discards lie from those weighted by the logbooks, in standard errors."""
    weighed = samples.dropna(subset=["kept_kg", "discarded_kg"])
    weights = fleet_weights(weighed, records)
    rescaled = weighed.assign(kept_kg=weights * weighed.kept_kg, discarded_kg=weights * weighed.discarded_kg)
    pooled, weighted = (ratio_of_totals(rows, DIVISION_YEAR, "discarded_kg", "kept_kg") for rows in (weighed, rescaled))
    return ((pooled.ratio - weighted.ratio) / pooled.se.where(pooled.se > 0)).dropna()


def scaled_bycatch(bycatch: pd.DataFrame, samples: pd.DataFrame, landings: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A sample that lists no weight of a species caught none."""
    tables = []
    for species, caught in bycatch.groupby("species"):
        weights_kg = samples["sample"].map(caught.groupby("sample").weight_kg.sum()).fillna(0)
        scaled = _scaled(samples.assign(weight_kg=weights_kg), landings, by, "weight_kg", "kept_kg")
        tables.append(scaled.assign(species=species))
    return pd.concat(tables).sort_values([*by, "species"])


def coverage(samples: pd.DataFrame, landings: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """How much of the landings was observed, and the share of soft shells among the legal males examined."""
    observed = samples.groupby(by).kept_kg.agg(samples="size", observed_t="sum").reset_index()
    observed = observed.assign(observed_t=observed.observed_t / 1000).merge(landings[[*by, "landings_t"]], how="left")
    share = observed.observed_t / observed.landings_t.where(observed.landings_t > 0)
    return observed.assign(observed_share=share).merge(soft_shares(samples, by).drop(columns="samples"), how="left")


def soft_shares(samples: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    shares = ratio_of_totals(samples.dropna(subset=["crabs", "soft_crabs"]), by, "soft_crabs", "crabs")
    return shares.rename(columns={"rows": "samples", "ratio": "soft_share", "se": "soft_share_se"}).reset_index()


def _scaled(samples: pd.DataFrame, landings: pd.DataFrame, by: list[str], above: str, below: str) -> pd.DataFrame:
    weighted = samples[by].join(samples[[above, below]].mul(samples.weight, axis=0))
    ratios = ratio_of_totals(weighted.dropna(), by, above, below).dropna(subset="ratio")
    rows = ratios.reset_index().merge(landings[[*by, "landings_t"]].dropna())
    return rows[by].assign(
        **lognormal_interval(rows.ratio * rows.landings_t, rows.se * rows.landings_t),
        unit="t",
        share_of_landings=rows.ratio,
        samples=rows.rows,
    )


def size_frequencies(
    crabs: pd.DataFrame, samples: pd.DataFrame, by: list[str], bin_mm: float, legal_width_mm: float
) -> pd.DataFrame:
    """Males a trap by size and shell condition. The legal width is the edge of a class.

    A sample counts if its crabs were measured, or if its traps were empty.
    """
    empty = (samples.kept_kg == 0) & (samples.discarded_kg == 0)
    measured = samples[(samples["sample"].isin(crabs["sample"]) | empty) & (samples.traps > 0)]
    rows = crabs.merge(measured[["sample", *by]])
    rows["width_mm"] = legal_width_mm + (rows.width_mm - legal_width_mm) // bin_mm * bin_mm
    counts = rows.groupby([*by, "shell_condition", "width_mm"]).size().reset_index(name="crabs")
    counts = counts.merge(measured.groupby(by, as_index=False).traps.sum())
    return counts.assign(legal=counts.width_mm >= legal_width_mm, crabs_per_trap=counts.crabs / counts.traps)


def observed_cells(samples: pd.DataFrame, grid: Grid, window_days: int, min_crabs: int, ledger: Ledger) -> pd.DataFrame:
    """Each cell and season, with the counts that closed it, or else the season's. Samples carry their `threshold`."""
    faults = {
        "no_position": samples.longitude.isna(),
        "no_crab_count": ~(samples.crabs > 0) | samples.soft_crabs.isna(),
    }
    used = grid.locate(ledger.keep(samples, faults))
    ledger.count("used", len(used))
    counts = {"crabs": "sum", "soft_crabs": "sum", "threshold": "min"}
    days = used.groupby([*_CELL_SEASON, "date"], as_index=False).agg(counts)
    pairs = days[[*_CELL_SEASON, "date"]].merge(days.rename(columns={"date": "sampled"}))
    recent = pairs[(pairs.date - pairs.sampled).dt.days.between(0, window_days - 1)]
    windows = recent.groupby([*_CELL_SEASON, "date"], as_index=False).agg(counts)
    reached = windows[(windows.crabs >= min_crabs) & (windows.soft_crabs / windows.crabs >= windows.threshold)]
    closures = reached.groupby(_CELL_SEASON).first().rename(columns={"date": "closure_date"})
    seasons = days.groupby(_CELL_SEASON).agg(counts)
    cells = pd.concat([closures, seasons.drop(closures.index)]).sort_index().reset_index()
    return grid.with_edges(cells.assign(soft_share=cells.soft_crabs / cells.crabs, closed=cells.closure_date.notna()))


def closures_by_year(cells: pd.DataFrame, records: pd.DataFrame | None, grid: Grid) -> pd.DataFrame:
    """With logbooks, also the number of cells fished: those that nobody observed can never close."""
    yearly = cells.groupby(DIVISION_YEAR).agg(
        cells_observed=("closed", "size"), cells_closed=("closed", "sum"), first_closure=("closure_date", "min")
    )
    if records is None:
        return yearly.assign(cells_fished=None).reset_index()
    fished = grid.locate(records)[_CELL_SEASON].drop_duplicates().groupby(DIVISION_YEAR).size()
    return yearly.assign(cells_fished=fished).reset_index()

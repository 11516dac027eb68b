"""Catches drawn from the model, and SIMULATED surveys like those of Benoît and Cadigan 2014, Tables 1, 2 and 4."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

YEARS = range(1980, 2014)
REFERENCE = "Teleost"
# Table 4: vessel, the vessel that it is compared with, and the ratio of their catchabilities.
LINKS = [
    ("Alfred Needler", REFERENCE, 1.035),
    ("Lady Hammond", "Alfred Needler", 1.347),
    ("E.E. Prince", "Lady Hammond", 0.412),
    ("Wilfred Templeman", REFERENCE, 0.616),
    ("SCS1", REFERENCE, 11.938),
    ("SCS2", REFERENCE, 23.362),
    ("SCS3", REFERENCE, 30.726),
    ("SCS4", REFERENCE, 17.740),
    ("SCS5", REFERENCE, 11.830),
]
NIGHT, K, K_P = 1.332, 1.055, 3.847

# fmt: off
_RESEARCH_TOWS = [70, 70, 65, 67, 102, 209, 164, 152, 147, 166, 141, 188, 162, 183, 154, 175, 194,
                  202, 192, 180, 182, 141, 173, 78, 212, 231, 165, 163, 177, 148, 137, 126, 142, 122]
_CRAB_TOWS = [0, 0, 0, 0, 0, 0, 0, 0, 154, 155, 212, 215, 233, 208, 259, 260, 72,
              259, 261, 277, 280, 290, 319, 317, 347, 355, 354, 355, 355, 355, 354, 353, 321, 351]
_CRABS_PER_KM2 = [80, 85, 151, 157, 69, 38, 57, 56, 78, 77, 208, 125, 134, 172, 200, 134, 54,
                  74, 88, 56, 51, 57, 72, 141, 150, 134, 115, 96, 82, 52, 52, 99, 109, 144]
# fmt: on
# Each vessel from its first year as the survey's own.
_RESEARCH_VESSELS = {
    1980: "E.E. Prince",
    1985: "Lady Hammond",
    1992: "Alfred Needler",
    2003: "Wilfred Templeman",
    2004: REFERENCE,
}
_CRAB_VESSELS = {1988: "SCS1", 1991: "SCS2", 1999: "SCS3", 2003: "SCS4", 2013: "SCS5"}
# The number of sites towed twice, and the vessel of the second tow.
_PAIRS = {
    1985: (80, "E.E. Prince"),
    1988: (50, "Lady Hammond"),
    1992: (60, "Lady Hammond"),
    1998: (30, "Alfred Needler"),
    1999: (30, "Alfred Needler"),
    2004: (60, "Alfred Needler"),
    2005: (90, "Alfred Needler"),
}
_STRATA = 24
_FIRST_YEAR_WITH_NIGHTS = 1985
_RESEARCH_TOW_KM2, _CRAB_TOW_KM2 = 0.0405028, 0.0027


def draw_counts(
    expected: np.ndarray, site: pd.Series, k: float, k_p: float, rng: np.random.Generator, exact_single_tows: bool
) -> np.ndarray:
    """Poisson about the product of a site's and a tow's gamma effects; an infinite kₚ leaves out the second.

    Unless `exact_single_tows`, a lone tow has the negative binomial distribution that the paper's likelihood gives it.
    """
    site_number, sites = pd.factorize(site)
    effect = _gamma(k, len(sites), rng)[site_number] * _gamma(k_p, len(site), rng)
    if not exact_single_tows:
        k_c = 1 / (1 / k + 1 / k_p + 1 / (k * k_p))
        effect = np.where(site.duplicated(keep=False), effect, _gamma(k_c, len(site), rng))
    return rng.poisson(expected * effect)


def _gamma(k: float, size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(k, 1 / k, size) if np.isfinite(k) else np.ones(size)


@dataclass(frozen=True)
class PaperSurveys:
    tows: pd.DataFrame
    areas_km2: pd.Series
    true_index: pd.Series


def simulate_paper_surveys(rng: np.random.Generator, exact_single_tows: bool = False) -> PaperSurveys:
    """The paper prints neither the strata's densities nor the number of pairs in each year. Those are made up here."""
    areas_km2 = pd.Series(rng.lognormal(7.7, 0.7, _STRATA), [f"S{number + 1:02}" for number in range(_STRATA)])
    weight = areas_km2 / areas_km2.sum()
    true_index = pd.Series(_CRABS_PER_KM2, YEARS, dtype=float)
    pattern = rng.lognormal(0, 1.2, _STRATA) * rng.lognormal(0, 0.5, (len(YEARS), _STRATA))
    density = pd.DataFrame(pattern, YEARS, weight.index).mul(true_index / (pattern @ weight), axis=0).stack()

    tows = pd.concat([_tows_of_year(year, weight, rng) for year in YEARS], ignore_index=True)
    catchability = {REFERENCE: 1.0}
    for vessel, other, ratio in LINKS:
        catchability[vessel] = ratio * catchability[other]
    expected = density[pd.MultiIndex.from_frame(tows[["year", "stratum"]])].to_numpy() * (
        tows.vessel.map(catchability) * NIGHT**tows.night * np.exp(tows.offset)
    )
    tows["site"] = tows.groupby(["year", "survey", "site"]).ngroup()
    tows["count"] = draw_counts(expected.to_numpy(), tows.site, K, K_P, rng, exact_single_tows)
    return PaperSurveys(tows, areas_km2, true_index)


def _tows_of_year(year: int, weight: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    pairs, second_vessel = _PAIRS.get(year, (0, ""))
    research = _sites(_RESEARCH_TOWS[YEARS.index(year)] - pairs, weight, rng)
    research["vessel"] = _in_service(_RESEARCH_VESSELS, year)
    research = pd.concat([research, research.sample(pairs, random_state=rng).assign(vessel=second_vessel)])
    surveys = [
        research.assign(
            survey="research",
            night=(rng.random(len(research)) < 0.5) & (year >= _FIRST_YEAR_WITH_NIGHTS),
            offset=rng.normal(np.log(_RESEARCH_TOW_KM2), 0.1, len(research)),
        )
    ]
    if tows := _CRAB_TOWS[YEARS.index(year)]:
        offset = rng.normal(np.log(_CRAB_TOW_KM2), 0.2, tows)
        vessel = _in_service(_CRAB_VESSELS, year)
        surveys.append(_sites(tows, weight, rng).assign(survey="crab", vessel=vessel, night=False, offset=offset))
    return pd.concat(surveys).assign(year=year, experiment="")


def _sites(count: int, weight: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """One in each stratum, and the rest in proportion to area."""
    strata = np.repeat(weight.index, 1 + rng.multinomial(count - len(weight), weight))
    return pd.DataFrame({"stratum": strata, "site": range(count)})


def _in_service(vessels: dict[int, str], year: int) -> str:
    return vessels[max(first for first in vessels if first <= year)]

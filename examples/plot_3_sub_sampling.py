"""
When only part of a catch is measured
=====================================

In this simulated survey the crew measures at most 20 crabs of a tow, and notes how many it caught for each one
measured. The totals are right only once that column is named.
"""

import matplotlib.pyplot as plt

from opilio.api import simulate_survey, strap, tow_densities

plt.style.use("tableau-colorblind10")
simulated = simulate_survey(range(2024, 2025))
shuffled = simulated["crabs"].sample(frac=1, random_state=1)
by_tow = shuffled.groupby(["date", "tow_number"])
measured = by_tow.head(20).assign(sampling_factor=(by_tow.sex.transform("size") / 20).clip(lower=1))


def total(crabs, crab_columns):
    survey = tow_densities(
        simulated["tows"],
        crabs,
        categories={"legal": {"unit": "t", "sex": "male", "min_width_mm": 95}},
        projection="EPSG:32620",
        columns={"tows": {"stratum": "stratum"}, "crabs": crab_columns},
    )
    return strap(survey["tow_densities"], simulated["strata"], units={"legal": "t"})["biomass"].iloc[0]


# %%
# The last call leaves the column unnamed, and a check says so.

totals = {
    "Every crab\nmeasured": total(simulated["crabs"], {}),
    "Sub-sampled,\nfactor named": total(measured, {"sampling_factor": "sampling_factor"}),
    "Sub-sampled,\nfactor not named": total(measured, {}),
}

figure, axes = plt.subplots(layout="constrained")
for name, row in totals.items():
    axes.errorbar(name, row.estimate, [[row.estimate - row.lower], [row.upper - row.estimate]], fmt="C0o")
axes.set(title="Simulated data", ylabel="Legal males, with 95% interval (t)", ylim=0, xlim=(-0.5, 2.5))
plt.show()

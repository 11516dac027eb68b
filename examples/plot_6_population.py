"""
The population model
====================

Sixteen stages of males in the southern Gulf, from Fisheries and Oceans Canada's surveys of 2004 to 2012, with a prior
for natural mortality in place of the default.
"""

import matplotlib.pyplot as plt

from opilio.api import fit_population, read_resource

plt.style.use("tableau-colorblind10")
stages = read_resource("gulf_male_stages.csv").query("2004 <= year <= 2012")
commercial = read_resource("gulf_published.csv").query(
    "polygon == 'gulf' and category == 'commercial' and year <= 2012"
)
totals = commercial.rename(columns={"estimate": "commercial_t"}).merge(read_resource("gulf_landings.csv"))

# For an assessment, take every year, name its vessel_changes, and leave these three at their defaults.
quick = {"draws": 100, "hindcasts": 1, "hindcast_draws": 50}
results = fit_population(stages, totals, natural_mortality={"mean": 0.4, "sd": 0.1}, **quick)
print(results["population_hindcasts"].round())
print(results.models["population"].free_RVs)

# %%
# The fitted stock on the survey's scale, and what the next four surveys should find if the last catch goes on.

fitted = results["population_years"].query("quantity == 'commercial'")
forecast = results["population_forecast"].query("quantity == 'commercial_t' and method == 'population'")

figure, axes = plt.subplots(layout="constrained")
for name, rows in {"Fitted": fitted, "Forecast": forecast}.items():
    axes.plot(rows.year, rows["median"], label=name)
    axes.fill_between(rows.year, rows.lower, rows.upper, alpha=0.2)
axes.plot(fitted.year, fitted.observed, "ko", label="Surveyed")
axes.set(xlabel="Survey", ylabel="Commercial biomass, with 95% interval (t)", ylim=0)
axes.legend()
plt.show()

"""
Changing a prior of the production model
========================================

The snow crab of north-eastern Nova Scotia, under the default prior for the rate of increase and under a lower one. The
series is Fisheries and Oceans Canada's, through J. Choi's ``dynamical_model``.
"""

import matplotlib.pyplot as plt

from opilio.api import fit_production, read_resource

plt.style.use("tableau-colorblind10")
series = read_resource("production_series.csv").query("stock == 'N-ENS'")
# For an assessment, leave draws and retrospective_years at their defaults.
settings = {"unit": "kt", "catch_timing": "before_survey", "draws": 300, "retrospective_years": 0}

usual = fit_production(series, **settings)
slower = fit_production(series, **settings, priors={"r": {"family": "lognormal", "median": 0.4, "sd_log": 0.3}})
print(slower["production_parameters"][["parameter", "median", "lower", "upper"]].round(2))

# %%
# Each result has the draws, for ArviZ, and the PyMC model that they are of.

print(slower.models["production_N-ENS"].free_RVs)

figure, (rate, biomass) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, results in {"Default prior": usual, "Lower prior": slower}.items():
    draws = results.fits["production_N-ENS"]["posterior"]["r"]
    rate.hist(draws.to_numpy().ravel(), bins=30, density=True, alpha=0.6, label=name)
    years = results["production_years"].query("quantity == 'biomass'")
    biomass.plot(years.year, years["median"])
    biomass.fill_between(years.year, years.lower, years.upper, alpha=0.2)
rate.set(xlabel="Rate of increase, r (per year)", ylabel="Posterior density")
rate.legend()
biomass.set(xlabel="Year", ylabel="Biomass, with 95% interval (kt)", ylim=0)
plt.show()

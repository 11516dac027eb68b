"""
From recruitment stages to a decision table
===========================================

The risks of the southern Gulf's fishery of 2013, from the stages in Wade, Moriyasu and Hébert (2014). One prior is
changed, and a scenario takes survival from a table of Fisheries and Oceans Canada.
"""

import matplotlib.pyplot as plt
import pymc as pm

from opilio.api import decision_table, fit_recruitment, read_resource

plt.style.use("tableau-colorblind10")
fitted = fit_recruitment(
    read_resource("gulf_stages.csv"),
    priors={"sigma": pm.HalfNormal.dist(0.3)},
    blim_t=10_000,
    busr_t=41_400,
    flim=0.346,
    # For an assessment, leave these three at their defaults.
    draws=500,
    residual_batches=1,
    hindcasts=0,
)
print(fitted["recruitment_forecast"].round(1))

# %%
# The table is made from the draws, so other catches and scenarios cost no new fit.

decision = decision_table(
    fitted,
    catches_t=range(0, 50_001, 2500),
    scenarios={"known_survival": {"survival_series": read_resource("gulf_survival.csv")}},
)

figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for scenario, rows in decision["decision_table"].groupby("scenario"):
    panels[0].plot(rows.catch_t, rows.p_below_blim, label=scenario)
    panels[1].plot(rows.catch_t, rows.p_below_busr)
panels[0].set(title="Residual biomass under Blim", xlabel="Catch in 2013 (t)", ylabel="Probability")
panels[1].set(title="Commercial biomass under Busr", xlabel="Catch in 2013 (t)")
panels[0].legend()
plt.show()

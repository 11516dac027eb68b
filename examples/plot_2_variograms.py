"""
Averaging variograms
====================

One survey's variogram is ragged. By default its shape is averaged with those of the two years before, and keeps this
year's scale. The surveys here are simulated.
"""

import matplotlib.pyplot as plt

from opilio.api import fit_variograms, simulate_survey, tow_densities

plt.style.use("tableau-colorblind10")
simulated = simulate_survey(range(2022, 2025))
commercial = {"unit": "t", "sex": "male", "mature": True, "min_width_mm": 95}
survey = tow_densities(
    simulated["tows"], simulated["crabs"], categories={"commercial": commercial}, projection="EPSG:32620"
)

# %%
# The keyword arguments are the keys of the config's ``biomass.variogram``.

figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for panel, years in zip(panels, [1, 3], strict=True):
    fitted = fit_variograms(survey["tow_densities"], average_years=years, lag_width_km=5, lags=15)
    print(fitted["variogram_models"].query("year == 2024")[["nugget", "partial_sill", "range_km"]].round(1))
    lags = fitted["variograms"].query("year == 2024")
    panel.scatter(lags.distance_km, lags.averaged, s=lags.pairs / 10, label="Lags, sized by their pairs")
    panel.plot(lags.distance_km, lags.fitted, "C1", label="Spherical model")
    panel.set(title=f"average_years={years}", xlabel="Distance (km)", xlim=0)
panels[0].set(ylabel="Semivariance in 2024 (t/km²)²", ylim=0)
panels[0].legend(loc="lower right")
figure.suptitle("Simulated data")
plt.show()

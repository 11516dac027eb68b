"""
From tows and crabs to biomass
==============================

Three simulated surveys become densities, and then totals by kriging and by STRAP. Since the stock is simulated, the
truth can be drawn beside them.
"""

import matplotlib.pyplot as plt

from opilio.api import estimate_biomass, simulate_survey, strap, tow_densities

plt.style.use("tableau-colorblind10")
simulated = simulate_survey(range(2022, 2025))
survey = tow_densities(
    simulated["tows"],
    simulated["crabs"],
    categories={"commercial": {"unit": "t", "sex": "male", "mature": True, "min_width_mm": 95}},
    projection="EPSG:32620",
    columns={"tows": {"stratum": "stratum"}},
)
densities, units = survey["tow_densities"], {"commercial": "t"}

# %%
# A check that fails gives a warning, and is listed with its remedy in ``kriged.failed_checks``.

kriged = estimate_biomass(densities, simulated["grid"], units=units, projection="EPSG:32620")
stratified = strap(densities, simulated["strata"], units=units)
print(kriged["biomass"].query("polygon == 'all'")[["year", "estimate", "lower", "upper", "unit"]].round())

# %%
# The totals with their 95% intervals, and the last year's map with its tows.

figure, (series, chart) = plt.subplots(1, 2, figsize=(10, 4), width_ratios=[2, 3], layout="constrained")
for shift, name, results in [(-0.08, "Kriging", kriged), (0.08, "STRAP", stratified)]:
    rows = results["biomass"].query("polygon == 'all'")
    margins = [rows.estimate - rows.lower, rows.upper - rows.estimate]
    series.errorbar(rows.year + shift, rows.estimate, margins, fmt="o", label=name)
truth = simulated["truth"].query("category == 'commercial' and polygon == 'all'")
series.plot(truth.year, truth.estimate, "k_", markersize=25, label="Truth")
series.set(xticks=truth.year, xlabel="Survey", ylabel="Commercial biomass (t)", ylim=0)
series.legend(loc="lower left")

mapped, towed = kriged.maps["2024"], densities.query("year == 2024")
cells = chart.pcolormesh(mapped.x / 1000, mapped.y / 1000, mapped.commercial_density)
chart.plot(towed.x_km, towed.y_km, "w.", markersize=2)
chart.set(aspect=1, xlabel="Easting (km)", ylabel="Northing (km)")
figure.colorbar(cells, label="Density in 2024 (t/km²)")
figure.suptitle("Simulated data")
plt.show()

# The depletion model alone, on four tables that are already on a grid:
#   opilio run depletion --configfile benchmarks/depletion.yaml --config data_dir=../shared/data/depletion-benchmark
name: depletion-benchmark

depletion:
  gridded:
    cells: cells.csv  # cell, area_km2, and for maps x_km and y_km
    neighbours: neighbours.csv  # a, b
    logbook: logbook.csv  # year, week, cell, catch_kg, pots
    survey: survey.csv  # year, cell, catch_kg per standard tow
    simulated: true  # marks the figures; remove it for real data
  model:
    natural_mortality: 0.4
    density_dependence: true  # β is estimated
    saturation: none

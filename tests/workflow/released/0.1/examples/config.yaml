# A demo on a SIMULATED stock. docs/config.md lists every key.
# For your own stock, delete the simulation section, and name your files: they are looked for
# beside this config, or in data_dir.
name: demo
first_year: 2011
last_year: 2024
seed: 1

simulation:
  tows_per_year: 220

survey:
  tows: tows.{year}.csv
  crabs: crabs.{year}.csv
  keep_tows:
    equals: {valid: 1}
  categories:  # Wade et al. 2014, Table 3
    commercial: {unit: t, sex: male, mature: true, min_width_mm: 95}
    recruitment: {unit: t, sex: male, mature: true, min_width_mm: 95, shell_conditions: [1, 2]}
    residual: {unit: t, sex: male, mature: true, min_width_mm: 95, shell_conditions: [3, 4, 5]}
    commercial_number: {unit: crabs, sex: male, mature: true, min_width_mm: 95}
    mature_female: {unit: crabs, sex: female, mature: true}
    # Table 3 prints no upper bound for R2, but Table 4 needs this one.
    r2: {unit: crabs, sex: male, mature: false, min_width_mm: 83, below_width_mm: 98}
    r3: {unit: crabs, sex: male, mature: false, min_width_mm: 69, below_width_mm: 83}
    r4: {unit: crabs, sex: male, mature: false, min_width_mm: 56, below_width_mm: 69}

region:
  projection: EPSG:32620
  polygons:
    file: polygons.geojson
    use: {shelf: null, west: null, east: null}  # an area in km², or null to measure it
  bathymetry: {file: bathymetry.csv}
  coastline: {file: coastline.geojson}

biomass:
  category: commercial  # the headline series
  polygon: shelf
  published: truth.csv  # drawn beside the estimates

advice:
  landings: landings.csv
  blim_t: 5000  # residual biomass
  busr_t: 26000  # commercial biomass
  flim: 0.346
  harvest_rule: [[15000, 0.15], [26000, 0.28], [60000, 0.34]]  # [commercial biomass in t, exploitation rate]

recruitment: {}  # forecast and quota risk, from the kriged stages

production:  # the Schaefer model, on the kriged commercial biomass
  catch_timing: before_survey

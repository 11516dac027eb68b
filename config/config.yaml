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
  strata: {file: strata.geojson}
  bathymetry: {file: bathymetry.csv}
  coastline: {file: coastline.geojson}

biomass:
  category: commercial  # the headline series
  polygon: shelf
  published: truth.csv  # drawn beside the estimates
  ogmap: {bounds: corrected}  # beside kriging, in biomass_estimators.csv
  strap: {}
  zone_estimator: conditional_simulation  # kriging's intervals are too narrow in small zones

advice:
  landings: landings.csv
  blim_t: 5000  # residual biomass
  busr_t: 26000  # commercial biomass
  flim: 0.346
  harvest_rule: [[15000, 0.15], [26000, 0.28], [60000, 0.34]]  # [commercial biomass in t, exploitation rate]
  zones: {polygons: [west, east]}  # share the quota by their biomass

recruitment:  # forecast and quota risk, from the kriged stages
  stored_draws: 500

production:  # the Schaefer model, on the kriged commercial biomass
  catch_timing: before_survey

logbooks:
  file: logbooks.csv  # date, longitude, latitude, catch_kg, traps, and optionally soak_h, vessel, area, division

depletion:  # the spatial model of Cadigan, Wade and Nielsen 2017, from the raw logbooks and the survey
  survey_category: residual
  grid: {cell_km: 17}
  model: {natural_mortality: 0.4, mean_f: yearly, survey_error: tweedie, patchy_tows: true}

index:  # crabs per km², allowing for the change of vessel
  crab_survey: {category: commercial}

habitat: {}  # presence and density by additive models; docs/habitat.md adds logbooks, other surveys and covariates

indicators:  # sizes, maturity, mortality, clutches and temperatures need no setting
  fecundity: {coefficient: 0.2, exponent: 3, made_up: true}  # made up for the demo
  species:
    file: species.{year}.csv
    unrecorded_tows: empty
    maps: {predators: [cod, thorny_skate], prey: [shrimp]}
  stomachs: {file: stomachs.csv}
  predation: {file: predators.csv, rate_columns: [allometric_per_year, statistical_per_year]}
  tags: {file: tags.csv}
  nao: {file: nao.csv}
  ordination: {file: indicators.csv}  # joined with the crab series

fishery:  # landings, effort, CPUE and their maps come from the logbooks
  landings: division_landings.csv
  at_sea:
    file: at_sea.csv
    bycatch: bycatch.csv
    measured_crabs: at_sea_crabs.csv
    weight_by_logbooks: true  # the samples are of a few traps, whatever the trip caught
  standardised_cpue: {at_reference: true, add_residual_variance: true}  # the mean on one day, after one soak
  standardised_discards: {}
  soft_shell_protocol: {threshold: 0.2, min_crabs: 50}
  exploitation: {}  # landings over the last survey's biomass

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

labels:  # what the report prints for a name; optional
  en: {commercial: commercial males, commercial_number: commercial males by number, mature_female: mature females,
       r2: R2, r3: R3, r4: R4, shelf: Shelf, west: West, east: East, demo: Demonstration stock,
       basket_star: basket star, thorny_skate: thorny skate, toad_crab: toad crab,
       cold_layer_volume: cold layer volume, ice_cover: ice cover, large_copepods: large copepods,
       river_runoff: river runoff, small_copepods: small copepods, spring_bloom: spring bloom,
       surface_temperature: surface temperature}
  fr: {commercial: mâles commerciaux, recruitment: recrutement, residual: biomasse résiduelle,
       commercial_number: mâles commerciaux en nombre, mature_female: femelles matures,
       r2: R2, r3: R3, r4: R4, shelf: Plateau, west: Ouest, east: Est, demo: Stock de démonstration, crab: crabe,
       basket_star: gorgonocéphale, capelin: capelan, cod: morue, eelpout: lycode, lobster: homard, plaice: plie,
       redfish: sébaste, sculpin: chaboisseau, shrimp: crevette, thorny_skate: raie épineuse, toad_crab: crabe lyre,
       wolffish: loup, yellowtail: limande, groundfish: poissons de fond, seals: phoques,
       cold_layer_volume: volume de la couche froide, ice_cover: couverture de glace, large_copepods: grands copépodes,
       river_runoff: débit fluvial, small_copepods: petits copépodes, spring_bloom: floraison printanière,
       surface_temperature: température de surface}

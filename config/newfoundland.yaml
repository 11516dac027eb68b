# The methods of Baker et al. 2021 on four SIMULATED divisions. docs/simulation.md describes them.
# For your own stock, delete the simulation section, and name your files: they are looked for
# beside this config, or in data_dir.
name: newfoundland
first_year: 2005
last_year: 2024
seed: 1

simulation:
  cpue_exponent: 0.5  # catch rates fall more slowly than biomass, as in the demo
  scenario: divisions
  tows_per_year: 240

survey:
  tows: tows.{year}.csv
  crabs: crabs.{year}.csv
  keep_tows:
    equals: {valid: 1}
  maturity:  # the claw alone decides, at any size
    male_claw: {coefficient: 0.0806, exponent: 1.1999}
    male_never_under_mm: 0
    male_always_over_mm: 300
  categories:  # legal males count whatever their claw
    exploitable: {unit: t, sex: male, min_width_mm: 95}
    recruitment: {unit: t, sex: male, min_width_mm: 95, shell_conditions: [1, 2]}
    residual: {unit: t, sex: male, min_width_mm: 95, shell_conditions: [3, 4, 5]}
    pre_recruit: {unit: crabs, sex: male, mature: false, min_width_mm: 65, below_width_mm: 95}
    mature_female: {unit: crabs, sex: female, mature: true}
    small: {unit: crabs, below_width_mm: 50}

region:
  projection: EPSG:32620
  polygons:
    file: polygons.geojson
    use: {shelf: null, Alpha: null, Beta: null, Gamma: null, Delta: null}  # an area in km², or null to measure it
  strata: {file: strata.geojson}
  bathymetry: {file: bathymetry.csv}
  coastline: {file: coastline.geojson}

biomass:
  category: exploitable  # the headline series
  polygon: shelf
  published: truth.csv  # drawn beside the estimates
  estimator: ogmap  # fills biomass.csv
  krige: false  # true puts kriging beside it
  # `stocks` and `bounds` go beyond the paper. Without them, a division is pulled towards its neighbours, and its
  # bounds are too narrow (docs/estimators.md).
  ogmap:  # kernel widths by cross-validation, each year
    stocks: [Alpha, Beta, Gamma, Delta]  # each from its own tows
    bounds: corrected  # the paper's are `redrawn`
  strap: {}  # the estimator before 2015; it uses region.strata
  trap_survey:
    sets: trap_sets.csv
    crabs: trap_crabs.csv
    small_mesh_categories: [pre_recruit, mature_female]
    trap_area_km2: 0.01  # OgTrap's counterpart of the swept area
    footprint: {file: strata.geojson}  # OgTrap totals the strata that are fished; the simulated fleet fishes them all
    ogtrap: {stocks: [Alpha, Beta, Gamma, Delta], bounds: corrected}

logbooks: {file: logbooks.csv}

fishery:
  landings: division_landings.csv  # dockside; a division is named like its polygon
  at_sea:
    file: at_sea.csv
    bycatch: bycatch.csv
    measured_crabs: at_sea_crabs.csv
    weight_by_logbooks: true  # the samples are of a few traps, whatever the trip caught
  standardised_cpue: {omit_months: [11, 12], at_reference: true, add_residual_variance: true}  # on one day and soak
  delury:
    exponent: estimate  # of CPUE on biomass, from the trawl surveys; the paper's 1 gives 1.7 times the biomass here
    random_slope: false  # set it if your divisions differ in size
    survey_lag_years: 1  # the survey follows the fishery, and sees next season's biomass
  exploitation: {pre_recruit_category: pre_recruit}
  standardised_discards: {}
  soft_shell_protocol:
    threshold: 0.2
    exceptions: [{division: Alpha, threshold: 0.15, first_year: 2009}]
    min_crabs: 50

indicators:  # size at maturity, mortality, old shells, disease, clutches and thermal habitat need no setting
  stomachs: {file: stomachs.csv}
  predation: {file: predators.csv, rate_columns: [allometric_per_year, statistical_per_year]}
  nao: {file: nao.csv}  # with the fishery stage's exploitation index

advice:
  metrics:  # the worst zone of the three is the division's status
    # The limits are the paper's. It prints no upper references: these are invented for the simulated divisions.
    # Without them, the results say only on which side of its limit each metric lies.
    cpue: {limit: 5, upper_reference: 9}  # kg a trap
    discards: {limit: 0.2, upper_reference: 0.12}  # high is bad
    clutches: {limit: 0.6, upper_reference: 0.8}
    exploitation_rates: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

labels:  # what the report prints for a name; optional
  en: {exploitable: exploitable males, pre_recruit: pre-recruits, mature_female: mature females, small: small crabs,
       shelf: Shelf, newfoundland: Four simulated divisions}
  fr: {exploitable: mâles exploitables, recruitment: recrutement, residual: biomasse résiduelle,
       pre_recruit: prérecrues, mature_female: femelles matures, small: petits crabes, shelf: Plateau,
       cod: morue, plaice: plie, sculpin: chaboisseau, toad_crab: crabe lyre, wolffish: loup,
       newfoundland: Quatre divisions simulées}

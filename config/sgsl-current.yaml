# The southern Gulf of St. Lawrence to the survey of 2025, with advice for 2026. docs/config.md lists every key.
extends: sgsl.yaml
name: sgsl-current
last_year: 2025

survey:
  missing_years: [2019, 2020, 2021, 2025]  # their crabs are not public

biomass:
  published: resource:gulf_published_current.csv
  fill_missing_years: true
  zone_estimator: conditional_simulation  # kriging's intervals are too narrow in small zones
  conditional_simulation: {longer_draws: 4000}  # for a chain that mixes slowly, as that of residual biomass in 2022

advice:
  landings: resource:gulf_landings_current.csv
  assumed_landings_t: {2025: 18503}  # the rule's catch; the landings were not found
  tacs: resource:gulf_tacs.csv
  zones: {polygons: [zone12, zone19, zoneE, zoneF], set_aside_t: 450}  # an illustration, not DFO's allocation
  forecast: best  # the forecast of recruitment whose hindcasts erred least
  scenarios:
    dfo:  # DFO's risk analysis
      survival_series: resource:gulf_survival.csv
      recruitment_forecasts: resource:gulf_recruitment_forecasts.csv
    survey_high:  # the bias of 2019 and 2020 never went away
      survey_bias: {since_year: 2019, share: 0.14}

recruitment:
  hindcasts: 11  # from the population model's 12 surveys, but for 2021, whose recruitment was not published

population:  # the model by stage, fitted to DFO's table
  series: resource:gulf_male_stages.csv
  compare_kriged: true
  vessel_changes: [1999, 2003, 2013, 2019]

mse:  # runs only when named: opilio run mse
  rules:
    present: {}
    present_capped: {max_change: 0.2}
    no_fishing: {rate: 0}
    constant_20: {rate: 0.2}
    constant_30: {rate: 0.3}
    constant_40: {rate: 0.4}

indicators:
  species:
    # Cod, sea urchins and northern stone crab. The codes of skates, shrimps and toad crabs change over the years.
    maps: {predators: [10], prey: [6400], competitors: [2523]}

labels:
  en: {sgsl-current: Southern Gulf of St. Lawrence snow crab, dfo: DFO's method, survey_high: Survey reads high}
  fr: {sgsl-current: Crabe des neiges du sud du golfe du Saint-Laurent, dfo: Méthode du MPO,
       survey_high: Relevé surestimé}

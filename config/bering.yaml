# The northern Bering Sea, from NOAA's survey files as they are. Say where they are with `--config data_dir=FOLDER`.
name: bering
credit: Survey data collected by NOAA's Alaska Fisheries Science Center, a work of the U.S. Government.
credit_fr: >-
  Données de relevé recueillies par l'Alaska Fisheries Science Center de la NOAA; œuvre du gouvernement des États-Unis.
first_year: 2010
last_year: 2019

survey:
  tows: nbs_haul.csv
  crabs: nbs_specimen_{year}.csv
  missing_years: [2011, 2012, 2013, 2014, 2015, 2016, 2020, 2024]  # the north was not surveyed
  columns:
    tows:
      key: HAULJOIN  # joins the crabs, which have no date
      date: START_DATE
      tow_id: STATION_ID
      swept_area: AREA_SWEPT
      positions: [{longitude: MID_LONGITUDE, latitude: MID_LATITUDE}]
      depth: BOTTOM_DEPTH  # there is no bathymetry, so the grid takes its depths from the tows
      bottom_temperature: GEAR_TEMPERATURE
      stratum: STRATUM
      stratum_area: TOTAL_AREA  # smaller in 2018, a reduced survey
    crabs:
      sampling_factor: SAMPLING_FACTOR
      carapace_width: SIZE
      chela_height: CHELA_HEIGHT
      eggs: CLUTCH_SIZE
      clutch: CLUTCH_SIZE
  units: {swept_area: nmi2, stratum_area: nmi2}
  shell_codes: [0, 1, 2, 3, 4, 5]
  immature_egg_codes: [0]
  clutch_codes: [0, 1, 2, 3, 4, 5, 6]
  maturity: {unmeasured_males: fitted}  # claws are measured on a sub-sample, and classed by the southern Gulf's line
  weight: {coefficient_g: 0.000267, exponent: 3.097253}  # of males
  limits: {empty_tows_in_a_row: 50}  # the shallows of the east hold few snow crab
  categories:
    male_number: {unit: crabs, sex: male}
    mature_female: {unit: crabs, sex: female, mature: true}
    large_mature_male: {unit: t, sex: male, mature: true, min_width_mm: 68}  # NOAA's large males of the north

region:
  projection: EPSG:3338  # Alaska Albers
  grid_spacing_km: 10
  polygons:
    file: survey_areas.geojson
    name_column: SURVEY
    rename: {NBS_SHELF: nbs}
    use: {nbs: 198056}  # NOAA's 57,744 square nautical miles

biomass:
  category: male_number
  polygon: nbs
  variogram: {lag_width_km: auto}  # the stations are 37 km apart
  kriging: {estimator: ok}  # depth, known only at the tows, does not improve cross-validation here
  strap: {}  # NOAA's own estimator

indicators:
  full_clutch_codes: [6]

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

labels:  # what the report prints for a name
  en: {bering: Northern Bering Sea snow crab, nbs: Northern Bering Sea, male_number: males,
       mature_female: mature females, large_mature_male: large mature males}
  fr: {bering: Crabe des neiges du nord de la mer de Béring, nbs: Nord de la mer de Béring, male_number: mâles,
       mature_female: femelles matures, large_mature_male: gros mâles matures}

# The southern Gulf of St. Lawrence, from DFO's raw survey files. docs/config.md lists every key.
name: sgsl
credit: >-
  Survey data collected by Fisheries and Oceans Canada, and published in the R packages gulf.data and gulf.spatial by
  T. Surette and D. Ricard. Published series: Fisheries and Oceans Canada (Open Government Licence – Canada) and
  Wade, Moriyasu and Hébert 2014.
credit_fr: >-
  Données de relevé recueillies par Pêches et Océans Canada et publiées dans les modules R gulf.data et gulf.spatial de
  T. Surette et D. Ricard. Séries publiées : Pêches et Océans Canada (Licence du gouvernement ouvert – Canada) et
  Wade, Moriyasu et Hébert 2014.
first_year: 1997  # 1995 and 1996 serve only in the variogram average
last_year: 2014

download:  # not used when data_dir is given
  sources: resource:gulf_sources.csv

survey:
  tows: scs.set.{year}.csv
  crabs: scs.bio.{year}.csv
  columns:  # headers match whatever their case and punctuation; the first present is read
    tows:
      tow_number: [tow.number, set_number__numéro_trait]
      tow_id: [tow.id, set__trait]
      swept_area: [swept.area, swept_area__aire_balayée]
      bottom_temperature: bottom.temperature  # recorded from 2007
      time: start.time
      positions:  # a tow takes the mean of the first that it has in full
        - {longitude: longitude, latitude: latitude}
        - {longitude: [longitude.start, longitude.stop], latitude: [latitude.start, latitude.stop]}
        - longitude: [longitude.start.logbook, longitude.end.logbook]
          latitude: [latitude.start.logbook, latitude.end.logbook]
        - longitude: [longitude.start.logbook, longitude.stop.logbook]
          latitude: [latitude.start.logbook, latitude.stop.logbook]
    crabs:
      carapace_width: carapace.width
      chela_height: chela.height
      abdomen_width: abdomen.width
      eggs: [eggs.remaining, egg.colour]
  units: {swept_area: m2, length: mm, position: degrees_minutes, hemisphere: west}
  keep_tows:
    equals: {valid: 1}
    months: [7, 8, 9, 10]
    prefiltered_header: set__trait  # the open-data portal lists valid tows only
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
  projection: EPSG:26920  # UTM 20N on NAD83
  polygons:
    file: scs.kriging.polygons.shp
    crs: EPSG:4269
    use: {gulf: 57840, zone12: 48028, zone19: 3833, zoneE: 2443, zoneF: 2438}  # the published areas, in km²
    edges: projected  # straight between the corners, as released; the default would follow the parallels
  strata:  # those of the September research survey
    file: survey.stratum.polygons.shp
    crs: EPSG:4269
    name_column: stratum
    where: {survey: rv, region: gulf}
    use: [415, 416, 417, 418, 419, 420, 421, 422, 423, 424, 425, 426, 427, 428, 429, 431, 432, 433, 434, 435, 436, 437, 438, 439]
    area_column: area
    edges: projected
  bathymetry: {file: kriging.depth.rda, value: depth, crs: "EPSG:4269"}
  coastline: {file: gulf.coast.intermediate.csv, x: x, y: y, ring: pid, order: pos, edges: projected}

biomass:
  category: commercial
  polygon: gulf
  published: resource:gulf_published.csv
  ogmap: {bounds: corrected}  # beside kriging; the paper's `redrawn` bounds are too narrow in five of these years
  strap: {}

advice:
  landings: resource:gulf_landings.csv
  blim_t: 10000  # residual biomass
  busr_t: 41400  # commercial biomass
  flim: 0.346
  harvest_rule: [[27075.6, 0.20], [35929, 0.29], [45496, 0.346], [103400, 0.45]]

recruitment:  # forecast and quota risk, from the kriged stages
  stored_draws: 500

production:  # the Schaefer model, on the kriged commercial biomass
  catch_timing: before_survey

# Logbooks are confidential. With yours, uncomment these lines and the depletion model runs.
# logbooks:
#   file: logbooks.csv  # date, longitude, latitude, catch_kg, traps, and optionally soak_h, vessel, area, division

depletion:  # Cadigan, Wade and Nielsen 2017, on squares of 13.36 km; without `model`, it is their M4
  survey_category: residual
  model: {mean_f: yearly, survey_error: tweedie, patchy_tows: true}

index:  # the crab survey alone; docs/index-model.md joins it with the sentinel survey
  crab_survey:
    category: commercial
    vessels: equal  # no second survey spans the changes of vessel

habitat: {}  # presence and density by additive models; bottom temperature is recorded from 2007

indicators:  # sizes, maturity, mortality, clutches and temperatures need no setting
  size_at_maturity: {separate_polygons: true}  # zone 19 does not follow the trend of zone 12
  species:
    file: scs.cat.{year}.csv
    columns: {number: number.caught, weight: weight.caught}
    names: {file: species.tab}
  # Egg production needs your curve: fecundity: {coefficient: ..., exponent: ...}
  nao: {file: "resource:nao_monthly.csv"}
  ordination: {file: "resource:magdalen_shallows_indicators.csv"}  # joined with the crab series

fishery:  # logbooks and at-sea samples are not public
  statistics: {file: fishery.statistics.csv}  # landings, trap hauls and CPUE by year and zone
  exploitation: {}  # landings over the last survey's biomass

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

labels:  # what the report prints for a name
  en: {sgsl: Southern Gulf of St. Lawrence snow crab, commercial: commercial males,
       commercial_number: commercial males by number, mature_female: mature females, r2: R2, r3: R3, r4: R4,
       gulf: Southern Gulf, zone12: Zone 12, zone19: Zone 19, zoneE: Zone E, zoneF: Zone F}
  fr: {sgsl: Crabe des neiges du sud du golfe du Saint-Laurent, commercial: mâles commerciaux,
       recruitment: recrutement, residual: biomasse résiduelle, commercial_number: mâles commerciaux en nombre,
       mature_female: femelles matures, r2: R2, r3: R3, r4: R4, crab: crabe,
       gulf: Sud du golfe, zone12: Zone 12, zone19: Zone 19, zoneE: Zone E, zoneF: Zone F}

# Printed tables and public series, with no network. resources/README.md credits them.
name: published
credit: >-
  Gulf stages: Wade, Moriyasu and Hébert 2014. Scotian Shelf: Fisheries and Oceans Canada, through J. Choi's
  dynamical_model. Albacore: Polacheck, Hilborn and Punt 1993.
credit_fr: >-
  Stades du golfe : Wade, Moriyasu et Hébert 2014. Plateau néo-écossais : Pêches et Océans Canada, par le dépôt
  dynamical_model de J. Choi. Germon : Polacheck, Hilborn et Punt 1993.

recruitment:  # Wade et al. 2014, Tables 4 and 5
  series: resource:gulf_stages.csv
  stored_draws: 500
  blim_t: 10000
  busr_t: 41400
  flim: 0.346

production:
  series: resource:production_series.csv
  unit: kt
  catch_timing: before_survey  # the Scotian Shelf's surveys follow the fishery
  stocks:
    albacore:  # the priors of Meyer and Millar 1999
      catch_timing: after_survey
      priors:
        r: {family: lognormal, median: 0.251579, sd_log: 0.509978}
        K: {family: lognormal, median: 154.919, sd_log: 0.515686}
        q: {family: log_uniform, lower: 0.001, upper: 100}
        b0: {family: fixed, value: 1}
        sigma_process: {family: inverse_gamma, shape: 3.785518, scale: 0.010223}
        sigma_observation: {family: inverse_gamma, shape: 1.708603, scale: 0.008613854}

labels:
  en: {published: Published series, albacore: Albacore, "resource:gulf_stages.csv": Southern Gulf}
  fr: {published: Séries publiées, albacore: Germon, "resource:gulf_stages.csv": Sud du golfe}

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

# South Atlantic swordfish, with the settings of JABBA's example (Winker, Carvalho and Kapur 2018). Needs no network.
name: swordfish
credit: Catches and indices of ICCAT, through the R package JABBA.
credit_fr: Prises et indices de la CICTA, tirés du module R JABBA.

production:
  series: resource:swordfish.csv
  indices: {bra_ll2: {}, spa_ll1: {}, spa_ll2: {}, jpn_ll1: {}, jpn_ll2: {}, uru_ll: {}, sa_ll: {}}  # not bra_ll1
  shape: pella_tomlinson
  bmsy_over_k: 0.4
  fixed_observation_sd: 0.2
  process_sd_before_index: 0.01
  depletion_bounds: [0.02, 1]
  priors:
    r: {family: lognormal, median: 0.42, sd_log: 0.37}
    K: {family: lognormal, median: 200000, sd_log: 0.833}  # a CV of 1
    b0: {family: lognormal, median: 1, sd_log: 0.246}  # a CV of 0.25
    q: {family: uniform, lower: 0, upper: 100}  # favours a small stock, and fails prior_tail_q: see docs/production.md
    sigma_process: {family: inverse_gamma, shape: 4, scale: 0.01}
    sigma_observation: {family: inverse_gamma, shape: 0.001, scale: 0.001}

labels:
  en: {swordfish: South Atlantic swordfish}
  fr: {swordfish: Espadon de l'Atlantique Sud}

outputs:  # fewer files than the defaults give
  figures: {formats: [png], languages: [en]}
  workbook_rows: 5000
  hindcast_fits: false

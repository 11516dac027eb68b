name: n
advice: {series: series.csv, blim_t: 10, busr_t: 40, flim: 0.3, harvest_rule: [[20, 0.1]]}

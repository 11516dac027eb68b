# mgcv's fit of the two models of advice.py. Usage: Rscript advice.R FOLDER K
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
k <- as.integer(arguments[2])
formulas <- list(
  cpue = cpue ~ s(exploitation_index, k = k) + s(combined_biomass_index, k = k) + s(nao_lagged, k = k) +
    s(division, bs = "re"),
  discards = discards ~ s(weighted_cpue, k = k) + s(median_fishing_day, k = k) + s(exploitable_to_pre_recruit, k = k) +
    s(division, bs = "re")
)
for (metric in names(formulas)) {
  path <- function(part) file.path(arguments[1], paste0(metric, "_", part, ".csv"))
  read <- function(part) read.csv(path(part), colClasses = c(division = "factor"))
  rows <- read("rows")
  seconds <- system.time(fit <- gam(formulas[[metric]], data = rows, method = "REML"))
  predicted <- predict(fit, read("cases"), se.fit = TRUE)
  answer <- data.frame(estimate = predicted$fit, se = predicted$se.fit, scale = fit$sig2, seconds = sum(seconds[1:2]))
  write.csv(answer, path("mgcv"), row.names = FALSE)
}

# lme4's answers for the fishery's mixed models. Usage: Rscript fishery.R FOLDER
suppressPackageStartupMessages(library(lme4))
folder <- commandArgs(trailingOnly = TRUE)[1]
rows <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))

fits <- list(
  cpue = function(d) lmer(y ~ x1 + x2 + (1 + x1 | group), d, weights = weight),
  delury = function(d) lmer(y ~ x1 + (1 | group), d),
  delury_random_slope = function(d) lmer(y ~ x1 + (1 + x1 | group), d),
  discards = function(d) glmer(cbind(y, weight - y) ~ x1 + x2 + (1 + x1 | group), d, family = binomial)
)

answers <- lapply(names(fits), function(model) {
  data <- rows(model)
  seconds <- system.time(fit <- fits[[model]](data))[["elapsed"]]
  variances <- c(diag(VarCorr(fit)$group), if (isLMM(fit)) sigma(fit)^2)
  rbind(
    data.frame(model, kind = "fixed", estimate = fixef(fit), se = sqrt(diag(as.matrix(vcov(fit))))),
    data.frame(model, kind = "variance", estimate = variances, se = NA),
    data.frame(model, kind = "seconds", estimate = seconds, se = NA)
  )
})
write.csv(do.call(rbind, answers), file.path(folder, "lme4.csv"), row.names = FALSE, na = "", quote = FALSE)

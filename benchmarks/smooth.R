# mgcv's fit of each model of smooth.py. Usage: Rscript smooth.R FOLDER
suppressMessages(library(mgcv))
folder <- commandArgs(trailingOnly = TRUE)[1]
rows <- read.csv(file.path(folder, "rows.csv"), stringsAsFactors = TRUE)
models <- read.csv(file.path(folder, "models.csv"))
for (i in seq_len(nrow(models))) {
  rows$prior <- if (models$weighted[i]) rows$weight else 1
  seconds <- system.time(
    fit <- gam(as.formula(models$formula[i]), models$family[i], rows, weights = prior, method = "REML",
               knots = list(week = seq(0, 52, length.out = 8)))
  )
  predicted <- predict(fit, se.fit = TRUE)
  answer <- data.frame(link = predicted$fit, se = predicted$se.fit, edf = sum(fit$edf), seconds = sum(seconds[1:2]))
  write.csv(answer, file.path(folder, paste0(models$name[i], ".csv")), row.names = FALSE)
}

# The terminal-moult model in mgcv. Arguments: cells in, predictions out, and the four basis sizes.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1], colClasses = c(polygon = "factor"))
sizes <- as.integer(arguments[3:6])
years <- length(unique(cells$year))

model <- cbind(terminal, crabs - terminal) ~ s(width_mm, k = sizes[1]) + s(year, k = min(sizes[2], years)) +
  ti(width_mm, year, k = c(sizes[3], min(sizes[4], years)))
if (nlevels(cells$polygon) > 1) model <- update(model, . ~ . + s(polygon, bs = "re"))

seconds <- system.time(fit <- gam(model, binomial, cells, method = "REML"))[["user.self"]]
predicted <- predict(fit, se.fit = TRUE)
write.csv(data.frame(link = predicted$fit, se = predicted$se.fit, seconds), arguments[2], row.names = FALSE)

# mgcv's fit of the habitat model and its predictions on the grid. Usage: Rscript habitat.R FOLDER
suppressMessages(library(mgcv))
folder <- commandArgs(trailingOnly = TRUE)[1]
tows <- read.csv(file.path(folder, "tows.csv"))
nodes <- read.csv(file.path(folder, "nodes.csv"))
years <- sort(unique(tows$year))
tows$year <- factor(tows$year)
terms <- ~ year + s(x_km, y_km, k = 100) + s(depth_m)

# Years only shift the linear predictor, so one prediction serves them all. That is mgcv's fastest way.
link_by_year <- function(fit) {
  first <- predict(fit, transform(nodes, year = factor(years[1], years)))
  as.vector(outer(first, c(0, coef(fit)[paste0("year", years[-1])]), "+"))
}

seconds <- system.time({
  presence <- gam(update(terms, I(density > 0) ~ .), binomial, tows, method = "REML")
  positive <- gam(update(terms, log(density) ~ .), gaussian, tows[tows$density > 0, ], method = "REML")
  answer <- data.frame(
    probability = plogis(link_by_year(presence)),
    density_where_present = exp(link_by_year(positive) + positive$sig2 / 2)
  )
})
write.csv(cbind(answer, seconds = sum(seconds[1:2])), file.path(folder, "mgcv.csv"), row.names = FALSE)

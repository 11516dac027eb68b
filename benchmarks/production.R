# Usage: Rscript production.R SERIES_CSV OUT_DIR
# Appendix 2 of Choi and Zisserson 2011 in JAGS. Writes each stock's draws, and the seconds that drawing them took.
suppressMessages(library(rjags))
series <- read.csv(commandArgs(TRUE)[1])
code <- "model {
  for (k in 1:5) { s[k] ~ dunif(0.01, 0.25) }
  for (k in 1:4) { centre[k] ~ dunif(0.5 * guess[k], 1.5 * guess[k]) }
  r ~ dlnorm(log(centre[1]), s[1]^-2)
  K ~ dlnorm(log(centre[2]), s[2]^-2)
  q ~ dlnorm(log(centre[3]), s[3]^-2)
  b[1] ~ dlnorm(log(centre[4]), s[4]^-2)
  for (t in 2:N) { b[t] ~ dlnorm(log(max(b[t - 1] * (1 + r * (1 - b[t - 1])) - landings[t - 1] / K, 1e-4)), s[4]^-2) }
  for (t in 1:N) { index[t] ~ dlnorm(log(q * K * b[t]), s[5]^-2) }
  B_last <- K * b[N]
}"
for (stock in unique(series$stock)) {
  rows <- series[series$stock == stock, ]
  data <- list(N = nrow(rows), index = rows$index, landings = rows$landings, guess = c(1, rows$K[1], 1, rows$b0[1]))
  starts <- lapply(1:3, function(k) list(b = rep(0.6, nrow(rows)), .RNG.name = "base::Mersenne-Twister", .RNG.seed = k))
  model <- jags.model(textConnection(code), data, starts, n.chains = 3, n.adapt = 2000, quiet = TRUE)
  update(model, 10000, progress.bar = "none")
  seconds <- system.time(
    chains <- coda.samples(model, c("r", "K", "q", "B_last"), 80000, thin = 10, progress.bar = "none")
  )[["elapsed"]]
  draws <- data.frame(as.matrix(chains, chains = TRUE), seconds)
  write.csv(draws, file.path(commandArgs(TRUE)[2], paste0(stock, ".csv")), row.names = FALSE)
}

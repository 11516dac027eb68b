# Usage: Rscript recruitment.R STAGES_CSV OUT_CSV
# Wade et al. 2014, Appendix 1, in JAGS. JAGS has no cut(), so each draw of R1 gets its own copy of the residual model.
suppressMessages(library(rjags))
set.seed(1)
stages <- read.csv(commandArgs(TRUE)[1])
N <- nrow(stages)
start <- function(code, data, inits, chains) {
  seeds <- lapply(seq_len(chains), function(k) c(inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = k))
  jags.model(textConnection(code), data, seeds, n.chains = chains, n.adapt = 500, quiet = TRUE)
}
sample_of <- function(model, watch, draws, thin) coda.samples(model, watch, draws, thin = thin, progress.bar = "none")

level <- as.matrix(stages[c("r1_kt", "r2_million", "r3_million", "r4_million")])
variance <- log(1 + (as.matrix(stages[c("r1_sd", "r2_sd", "r3_sd", "r4_sd")]) / level)^2)
seen <- log(level) - variance / 2
model <- start("model {
  for (j in 1:4) {
    slope[j] ~ dnorm(0, 1e-4)
    precision[j] ~ dgamma(1e-4, 1e-4)
    sigma[j] <- 1 / sqrt(precision[j])
    x[1, j] ~ dnorm(0, 1e-4)
    for (t in 1:N) { seen[t, j] ~ dnorm(x[t + 4, j], 1 / variance[t, j]) }
  }
  intercept ~ dnorm(0, 1e-4)
  for (t in 2:(N + 8)) {
    x[t, 4] ~ dnorm(intercept + slope[4] * x[t - 1, 4], precision[4])
    for (j in 1:3) { x[t, j] ~ dnorm(slope[j] * x[t - 1, j + 1], precision[j]) }
  }
  for (t in 1:(N + 4)) { r1[t] <- exp(x[t + 4, 1]) }
}", list(N = N, seen = seen, variance = variance),
  list(x = seen[c(rep(1, 4), 1:N, rep(N, 4)), ], slope = rep(0.9, 4), precision = rep(50, 4)), 4)
update(model, 5000, progress.bar = "none")
seconds <- system.time(chain <- as.matrix(sample_of(model, c("r1", "slope", "sigma"), 100000, 20)))[["user.self"]]

M <- 200
kept <- 50
r1 <- chain[round(seq(1, nrow(chain), length.out = M)), sprintf("r1[%d]", 1:(N + 4))]
model <- start("model {
  for (m in 1:M) {
    mu[m] ~ dnorm(0, 1e-4)
    tau_s[m] ~ dgamma(1e-4, 1e-4)
    tau[m] ~ dgamma(1e-4, 1e-4)
    rem[m, 1] ~ dnorm(seen[m, 1], se[1]^-2)
    for (t in 2:N) {
      S[m, t] ~ dnorm(mu[m], tau_s[m])
      rem[m, t] ~ dnorm(S[m, t] * (r1[m, t - 1] + rem[m, t - 1]) - L[t], tau[m])
      seen[m, t] ~ dnorm(rem[m, t], se[t]^-2)
    }
    future[m] <- mean(S[m, (N - 5):N])
    last[m] <- rem[m, N]
  }
}", list(M = M, N = N, r1 = r1, seen = matrix(stages$residual_kt, M, N, byrow = TRUE), se = stages$residual_sd,
         L = stages$landings_kt),
  list(mu = rep(0.7, M), tau_s = rep(400, M), tau = rep(1, M), rem = matrix(stages$residual_kt, M, N, byrow = TRUE)), 1)
update(model, 1500, progress.bar = "none")
fit <- as.matrix(sample_of(model, c("mu", "tau_s", "tau", "future", "last", "rem"), 40 * kept, 40))
by_copy <- function(name) as.vector(fit[, sprintf("%s[%d]", name, 1:M)])
draws <- list(survival_mean = by_copy("mu"), survival_sd = by_copy("tau_s")^-0.5, process_sd_kt = by_copy("tau")^-0.5,
              future_survival = by_copy("future"), last_residual_kt = by_copy("last"))

# Equations 8-12 from the last survey's estimate, with 25 kt taken in each earlier year.
total <- stages$r1_kt[N] + stages$residual_kt[N]
spread <- log(1 + (stages$r1_sd[N]^2 + stages$residual_sd[N]^2) / total^2)
biomass <- rlnorm(M * kept, log(total) - spread / 2, sqrt(spread))
# The part of the fitted scatter that is not the cut's error in R1.
past <- 1:(N - 1)
commercial <- colMeans(r1[, past]) + sapply(past, function(t) mean(fit[, sprintf("rem[%d,%d]", 1:M, t)]))
fitted <- draws$survival_sd^2 * mean(commercial^2) + draws$process_sd_kt^2
real <- sqrt(pmax(1 - draws$survival_mean^2 * 2 * mean(apply(r1[, past], 2, var)) / fitted, 0))
for (ahead in 1:4) {
  recruits <- rep(r1[, N + ahead], each = kept)
  survival <- rnorm(M * kept, draws$future_survival, real * draws$survival_sd)
  unfished <- survival * biomass + rnorm(M * kept, 0, real * draws$process_sd_kt)
  for (quota in c(15, 20, 25, 30, 35, 40)) {
    left <- pmax(unfished - quota, 0)
    key <- function(risk) paste(risk, stages$year[N] + ahead, quota * 1000)
    draws[[key("p_above_flim")]] <- as.numeric(quota / biomass > 0.346)
    draws[[key("p_below_blim")]] <- as.numeric(left <= 10)
    draws[[key("p_below_busr")]] <- as.numeric(left + recruits < 41.4)
  }
  biomass <- pmax(unfished - 25, 0) + recruits
}

for (j in 1:4) {
  for (name in c("slope", "sigma")) draws[[sprintf("%s_r%d", name, j)]] <- chain[, sprintf("%s[%d]", name, j)]
  draws[[paste0("r1_", stages$year[N] + j)]] <- chain[, sprintf("r1[%d]", N + j)]
}
draws$seconds <- seconds
long <- data.frame(name = rep(names(draws), lengths(draws)), value = unlist(draws, use.names = FALSE))
write.csv(long, commandArgs(TRUE)[2], row.names = FALSE)

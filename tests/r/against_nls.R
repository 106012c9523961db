# Follows the examples of docs/r.md, whose variables it reads.
by_nls <- nls(observed ~ L_inf * (1 - exp(-K * age)), lengths, list(L_inf = 15, K = 0.3), nls.control(tol = 1e-7))
theirs <- summary(by_nls)$coefficients
ours <- fit$tables$estimates
stopifnot(
  abs(ours$value / theirs[, "Estimate"] - 1) < 5e-6,
  abs(ours$se / theirs[, "Std. Error"] - 1) < 5e-4  # our differences are wide on purpose, to bear a solver's noise
)

# A chain that was cut up wrongly would not give the same R-hat.
n_chains <- length(unique(draws$chain))
summary <- sampled$tables$posterior
stopifnot(
  n_chains > 1,
  posterior::nchains(for_posterior) == n_chains,
  coda::nchain(for_coda) == n_chains,
  posterior::ndraws(for_posterior) == nrow(draws),
  abs(posterior::summarise_draws(for_posterior)$rhat - summary$rhat[1:2]) < 1e-3,
  identical(as.numeric(for_coda[[2]][, "K"]), draws$K[draws$chain == 1])
)

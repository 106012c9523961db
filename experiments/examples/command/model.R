# A von Bertalanffy growth curve. It is started in a new folder that holds parameter_sets.csv and observations.csv.

observations <- read.csv("observations.csv")

# One number for each observation. p is a list of the parameters by name.
predict_one <- function(p) {
  p$asymptote * (1 - exp(-p$rate * (observations$age - p$age_at_zero)))
}

# R is slow to start, so it is given many sets of values at once: one in each row.
sets <- read.csv("parameter_sets.csv", check.names = FALSE)
seeds <- read.csv("seeds.csv")$seed
predicted <- lapply(seq_len(nrow(sets)), function(i) {
  set.seed(seeds[i])  # matters only if the model draws random numbers
  predict_one(as.list(sets[i, , drop = FALSE]))
})

write.csv(data.frame(predicted = unlist(predicted)), "predictions.csv", row.names = FALSE)

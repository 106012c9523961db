library(reticulate)
calib <- import("sandeel.calib")
experiments <- import("sandeel.experiments")
Parameter <- calib$Parameter

refusal <- function(call) tryCatch({call; "it was not refused"}, error = conditionMessage)
is_near <- function(ours, theirs, share = 1e-4) all(abs(unlist(ours) / theirs - 1) < share)
are_plain <- function(tables) all(vapply(tables, function(t) is.data.frame(t) && !any(sapply(t, is.list)), TRUE))

# A factor and dates, against lme4's fit of the orange trees.
trees <- data.frame(tree = Orange$Tree, observed = Orange$circumference, date = as.Date("1968-12-31") + Orange$age)
logistic <- function(p) p$size / (1 + exp((p$middle - Orange$age) / p$scale))
free <- list(
  Parameter("size", 200, 50, 500, by = "tree", random = TRUE),
  Parameter("middle", 700, 100, 2000),
  Parameter("scale", 300, 50, 1000)
)
run <- calib$fit(calib$Problem(free, trees, logistic, likelihood = "normal"), seed = 1, budget = 5000, out = "trees")
stopifnot(
  is_near(run$parameters[c("size", "middle", "scale")], c(192.05, 727.9, 348.1), 1e-3),
  are_plain(run$tables),
  as.Date(run$tables$residuals$date) == trees$date
)

# One parameter, one name, NA for no prediction, and functions as outputs.
days <- 1:5
line <- calib$Problem(
  Parameter("rate", 9, 0, 10), c(2.1, 3.9, 6.2, 7.8, 10.1), function(p) if (p$rate > 5) NA else p$rate * days,
  likelihood = "normal", about = calib$About(notes = "One note.", details = function(p) list(end = data.frame(y = 5 * p$rate)))
)
slope <- sum(days * c(2.1, 3.9, 6.2, 7.8, 10.1)) / sum(days^2)
fit <- calib$fit(line, start = list())
effects <- calib$sensitivity(line, output = function(p) p$rate^2, at = fit, parameters = "rate")
stopifnot(
  is.na(line$predict(list(rate = 9))),
  is_near(fit$parameters$rate, slope),
  is_near(fit$tables$end$y, 5 * slope),
  identical(fit$record$described$notes, "One note."),
  is_near(effects$tables$sensitivity$change_high_pct, 21),
  are_plain(calib$profile(line, parameters = "rate", start = fit)$tables),
  grepl("as.list", refusal(calib$fit(line, start = c(rate = 2)))),
  grepl("NA_real_", refusal(calib$derive(fit, function(p) NA)))
)

# A driver as a data frame.
food <- data.frame(year = c(2001, 2002, 2003, 2004, 2005), food = days)
driver <- calib$Driver(food, function(p, series) p$rate * series$food)
last <- function(p, problem) problem$predict(p)[5]
effects <- calib$sensitivity(line, output = last, at = fit, drivers = list(food = driver), windows = "2005")
stopifnot(is_near(effects$tables$sensitivity$change_high_pct, 10))

# Differential equations: 1000 fish that die at the rate 0.2.
catches <- data.frame(time = 1:3, quantity = "fish", observed = 1000 * exp(-0.2 * 1:3))
decay <- experiments$ode_problem(
  Parameter("mortality", 0.2, 0, 1), catches, "fish", function(t, y, p, d) -p$mortality * y$fish, function(p) 1000
)
stopifnot(is_near(decay$predict(), catches$observed, 1e-6))

# A study's table as a data frame gives what its file does, and a missing whole number is missing.
from_file <- experiments$load_study(experiments$init_study("example"))
fish <- read.csv("example/fish.csv", stringsAsFactors = TRUE)
fish$date <- as.Date(fish$date)
study <- experiments$load_study("example", fish = fish)
weight <- study$output("weight", year_class = 2012, date = as.Date("2014-06-01"))
readings <- data.frame(date = as.Date("2020-06-01") + 0:2, temp = c(10L, NA, 12L))
stopifnot(
  study$problem()$error() == from_file$problem()$error(),
  weight$name == "weight (g) of year class 2012 from age 0 on 2014-06-01",
  are_plain(calib$fit(study$problem(), budget = 2000, jobs = 2)$tables),
  experiments$prepare("temperature", readings)$surface_temp_c == c(10, 11, 12)
)

# Times mgcv on a full-rank Poisson MRF, for mixed.py, which passes the counties' codes.
# Prints the seconds, the log-likelihood and the effective degrees of freedom.
source("tests/reference/common.R")
suppressMessages(library(mgcv))
counties <- read_map("us_counties")
counties <- counties[match(strsplit(commandArgs(TRUE)[1], ",")[[1]], counties$FIPS), ]
data <- data.frame(y = round(3 * counties$HC90), n = counties$PO90, area = factor(seq_len(nrow(counties))))
nb <- setNames(unclass(poly2nb(counties)), levels(data$area))
seconds <- system.time(
  fit <- gam(y ~ offset(log(n)) + s(area, bs = "mrf", xt = list(nb = nb)), poisson, data, method = "REML")
)[["elapsed"]]
cat(format(c(seconds, logLik(fit), sum(fit$edf)), digits = 12), "\n")

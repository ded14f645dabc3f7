# Times mgcv's bam on a type IV model, for space_time.py. It has no covariates to discretise.
# Prints the seconds, and then the fitted means.
source("tests/reference/common.R")
suppressMessages(library(mgcv))
map <- read_map("influenza")
map <- map[substr(map$key, 1, 3) %in% c("081", "082"), ]
W <- nb2mat(poly2nb(map), style = "B")
space <- diag(rowSums(W)) - W
walk <- crossprod(diff(diag(8)))

# The patterns that a penalty sees, scaled so that their coefficients are independent.
patterns <- function(S) with(eigen(S, symmetric = TRUE), t(t(vectors[, values > 1e-9]) / sqrt(values[values > 1e-9])))
data <- list(
  y = c(t(st_drop_geometry(map)[paste0("cases", 2001:2008)])), size = rep(map$population, each = 8),
  A = patterns(space) %x% rep(1, 8), B = rep(1, nrow(map)) %x% patterns(walk), D = patterns(space %x% walk)
)
penalties <- lapply(data[c("A", "B", "D")], function(X) list(diag(ncol(X))))
seconds <- system.time(
  fit <- bam(y ~ offset(log(size)) + A + B + D, poisson, data, paraPen = penalties)
)[["elapsed"]]
cat(format(c(seconds, fitted(fit)), digits = 12), "\n")

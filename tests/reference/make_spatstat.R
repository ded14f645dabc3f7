# Writes spatstat.json.gz, the values that test_spatstat.py compares with.
# Run from the project's root: Rscript tests/reference/make_spatstat.R
# Needs sf, spdep, spatstat and jsonlite.
source("tests/reference/common.R")
suppressMessages(library(spatstat))
pattern <- function(map, window) {
  xy <- unique(st_coordinates(map))
  ppp(xy[, 1], xy[, 2], window = window)
}
pines <- read_map("longleaf")
patterns <- list(
  longleaf = pattern(pines, owin(c(0, 200), c(0, 200))),
  redwood = pattern(read_map("redwood"), owin(c(0, 1), c(-1, 0))),
  cells = pattern(read_map("cells"), owin()),
  chorley = pattern(read_map("chorley"), as.owin(st_geometry(read_map("chorley_features"))[1]))
)
# The distances are irrational multiples, so that none ties with the rounded coordinates.
reach <- c(longleaf = 40, redwood = 0.22, cells = 0.22, chorley = 3000) * pi / 3
values <- sapply(names(patterns), simplify = FALSE, function(name) {
  X <- patterns[[name]]
  r <- seq(0, reach[[name]], length.out = 513)
  kept <- seq(33, 513, 32)
  K <- Kest(X, r = r, correction = c("none", "isotropic", if (is.rectangle(X$window)) "translate"))
  # The border corrections count by classes of distance, so they need very narrow ones.
  fine <- seq(0, reach[[name]], length.out = 2^20 + 1)
  at <- 2^16 * (1:16) + 1
  rate <- 1 + (X$x - min(X$x)) / diff(range(X$x))
  d <- pairdist(X)
  h <- 0.15 / sqrt(intensity(X))
  # pcf() smooths on a grid, so the exact sum is formed from its edge weights as well.
  weights <- edge.Ripley(X, d)
  exact <- sapply(r[kept], function(at) sum((weights * pmax(0, 1 - ((d - at) / h)^2))[row(d) != col(d)]) * 0.75 / h)
  sigma <- reach[[name]] / 3
  found <- list(
    r = r[kept], none = K$un[kept], border = Kest(X, r = fine, correction = "border")$border[at], isotropic = K$iso[kept], translation = K$trans[kept],
    inhomogeneous = Kinhom(X, rate, r = r, correction = "isotropic")$iso[kept],
    g = Gest(X, r = fine, correction = "rs")$rs[at],
    pcf = pcf(X, r = r, correction = "isotropic")$iso[kept],
    exact_pcf = exact * area(X) / (2 * pi * r[kept] * X$n * (X$n - 1)),
    sigma = sigma,
    uniform = head(as.vector(density(X, sigma, at = "points", dimyx = 1024)), 30),
    diggle = head(as.vector(density(X, sigma, at = "points", diggle = TRUE, dimyx = 1024)), 30)
  )
  test <- suppressWarnings(quadrat.test(X, 3, 2))
  c(found, list(quadrat = c(unname(test$statistic), test$p.value)))
})
X <- patterns$longleaf %mark% pines$diameter
r <- seq(0, reach[["longleaf"]], length.out = 513)
values$marks <- list(
  cross = Kcross(X %mark% factor(pines$diameter >= 30), "TRUE", "FALSE", r = r, correction = "isotropic")$iso[seq(33, 513, 32)],
  kmm = markcorr(X, r = r, correction = "isotropic", kernel = "epanechnikov", bw = 2 / sqrt(5))$iso[seq(33, 513, 32)]
)
save_values(values, "spatstat")

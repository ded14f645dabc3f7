# Times spatstat, for points.py, which lists the rows in the same order.
# Its argument is a CSV file of points in the unit square.
source("benchmarks/rows.R")
suppressMessages(library(spatstat))
pattern <- function(xy, window) ppp(xy[, 1], xy[, 2], window = window, checkdup = FALSE)
ragged <- function(name, map) pattern(st_coordinates(read_map(name)), as.owin(st_union(map)))
chorley <- ragged("chorley", read_map("chorley_features")[1, ])
germany <- ragged("meningococcal", read_map("german_districts"))
trees <- read_map("longleaf")
pines <- pattern(st_coordinates(trees), square(200))
many <- pattern(read.csv(commandArgs(TRUE)[1]), square(1))
distances <- function(X) {
  reach <- min(shortside(Frame(X)) / 4, sqrt(1000 / pi / intensity(X)))
  seq(0, reach * pi / 3.2, length.out = 65)
}
curve <- function(f) f[[ncol(f)]][1 + (nrow(f) - 1) * c(3, 6) / 8]

for (X in list(chorley, many)) {
  r <- distances(X)
  for (kind in c("none", "border", "isotropic", "translate")) {
    row(curve, Kest(X, r = r, correction = kind), Kest(X, rmax = max(r), correction = kind))
  }
}
r <- distances(germany)
row(curve, Lest(germany, r = r, correction = "translate"),
    Lest(germany, rmax = max(r), correction = "translate"))
r <- distances(chorley)
rate <- chorley$x - min(chorley$x) + 1e4
row(curve, Kinhom(chorley, rate, r = r, correction = "translate"))
row(curve, pcf(chorley, r = r, correction = "translate"))
r <- distances(pines)
row(curve, Kest(pines, r = r, correction = "isotropic"))
adult <- trees$diameter >= 30
row(curve, Kcross(pines %mark% factor(adult, c(TRUE, FALSE)), r = r, correction = "isotropic"))
row(curve, markcorr(pines %mark% trees$diameter, r = r, correction = "isotropic",
                    kernel = "epanechnikov", bw = 2 / sqrt(5)))
row(curve, Gest(many, r = seq(0, 0.01, length.out = 65), correction = "rs"))
row(function(e) e$obs[c(25, 49)], envelope(pines, Lest, 39, r = r, correction = "isotropic",
                                           fix.n = TRUE, verbose = FALSE))
r <- distances(chorley)
row(function(e) e$obs[c(25, 49)], envelope(chorley, Lest, 39, r = r, correction = "translate",
                                           fix.n = TRUE, verbose = FALSE))

spread <- function(v) c(mean(v, na.rm = TRUE), median(v, na.rm = TRUE))
row(spread, density(chorley, 1500, at = "points"))
row(spread, density(many, 0.02, at = "points"))
row(function(image) spread(image$v), density(chorley, 1500))
row(function(image) spread(image$v), density(many, 0.05))
row(function(image) spread(image$v), relrisk(pines %mark% factor(adult), 20))
row(function(h) c(h, h), bw.ppl(pines, diggle = TRUE, shortcut = TRUE, ns = 40))
row(function(test) c(test$statistic, test$parameter), quadrat.test(many, 10))

count <- function(X) c(npoints(X), mean(X$x))
set.seed(1)
row(count, runifpoint(1e5, Window(germany), warn = FALSE))
row(count, rpoispp(function(x, y) 2e5 * x, 2e5))
row(count, rThomas(5000, 0.01, 20))
row(count, rMaternII(5000, 0.01))

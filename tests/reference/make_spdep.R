# Writes spdep.json.gz, the values that test_spdep.py compares with.
# Run from the project's root: Rscript tests/reference/make_spdep.R
# Needs sf, spdep and jsonlite.
source("tests/reference/common.R")

# Neighbours as positions counted from 0.
positions <- function(nb) lapply(nb, function(j) I(j[j > 0] - 1))
estimates <- function(test) unname(c(test$estimate, test$statistic, test$p.value))
columns <- function(m) unname(as.list(as.data.frame(unclass(m)[, 1:5])))

global_tests <- function(y, lw) list(
  moran = estimates(moran.test(y, lw)),
  moran_normal = estimates(moran.test(y, lw, randomisation = FALSE, alternative = "two.sided")),
  geary = estimates(geary.test(y, lw)),
  geary_normal = estimates(geary.test(y, lw, randomisation = FALSE, alternative = "less")),
  getis_ord = estimates(suppressWarnings(globalG.test(y, lw)))
)
local_g <- function(y, lw) columns(attr(localG(y, lw, return_internals = TRUE), "internals"))
local_tests <- function(y, lw) list(
  local_moran = columns(localmoran(y, lw)),
  local_geary = localC(y, lw),
  local_g = local_g(y, lw)
)

one_map <- function(name, variable) {
  map <- read_map(name)
  y <- eval(variable, map)
  xy <- st_coordinates(st_centroid(st_geometry(map)))
  queen <- poly2nb(map)
  nearest <- knn2nb(knearneigh(xy, 4))
  reach <- diff(range(xy[, 1])) / 5
  band <- dnearneigh(xy, 0, reach)
  inverse <- lapply(nbdists(band, xy), function(d) 1 / d)
  weights <- list(
    binary = nb2listw(queen, style = "B"),
    row = nb2listw(queen, style = "W"),
    knn = nb2listw(nearest, style = "B"),
    inverse = suppressWarnings(nb2listw(band, glist = inverse, style = "B"))
  )
  list(
    reach = reach,
    neighbors = lapply(list(
      queen = queen, rook = poly2nb(map, queen = FALSE), knn = nearest, band = band,
      third = nblag(queen, 3)[[3]], union = make.sym.nb(nearest)
    ), positions),
    tests = lapply(weights, function(lw) c(global_tests(y, lw), local_tests(y, lw))),
    g_star = lapply(list(binary = "B", row = "W"), function(style) {
      local_g(y, nb2listw(include.self(queen), style = style))
    }),
    correlogram = lapply(list(moran = "I", geary = "C"), function(method) {
      unname(sp.correlogram(queen, y, order = 5, method = method, style = "W")$res)
    })
  )
}

rates <- function(name, events, population) {
  map <- read_map(name)
  y <- map[[events]]
  n <- map[[population]]
  nb <- poly2nb(map)
  intervals <- function(test) t(mapply(function(y, n) test(y, n)$conf.int, y, n))
  list(
    global = EBest(y, n)$estmm,
    spdep = EBlocal(y, n, nb)$est,
    geoda = EBlocal(y, n, nb, geoda = TRUE)$est,
    poisson = intervals(poisson.test),
    binomial = intervals(binom.test)
  )
}

counties <- read_map("us_counties")
p <- c(0.001, 0.04, NA, 0.012, 0.3, 0.012, 0.9, 0.02, 0.0004)
values <- list(
  maps = list(
    scotland = one_map("scotland", quote(cases / expected)),
    north_carolina = one_map("north_carolina", quote(1000 * deaths74 / births74)),
    minnesota = one_map("minnesota", quote(smr)),
    columbus = one_map("columbus", quote(CRIME))
  ),
  counties = global_tests(counties$HR90, nb2listw(poly2nb(counties))),
  rates = list(
    scotland = rates("scotland", "cases", "person_years"),
    north_carolina = rates("north_carolina", "deaths74", "births74"),
    north_carolina_79 = rates("north_carolina", "deaths79", "births79")
  ),
  p_adjust = c(
    list(p = p),
    lapply(list(fdr = "BH", by = "BY", holm = "holm", bonferroni = "bonferroni"), p.adjust, p = p)
  )
)
save_values(values, "spdep")

# Times gstat for geostatistics.py, which passes a folder of tables and the name of a piece of work.
# Prints the seconds, and then the answer.
suppressMessages({library(sp); library(gstat)})
folder <- commandArgs(TRUE)[1]
read_points <- function(name) {
  table <- read.csv(file.path(folder, paste0(name, ".csv")))
  SpatialPointsDataFrame(table[c("x", "y")], table)
}
data <- read_points("data")
targets <- read_points("targets")
model <- vgm(1, "Exp", 100, 0.1)
block <- expand.grid(x = seq(-9, 9, 2), y = seq(-9, 9, 2))

kriged <- function(...) unlist(krige(..., debug.level = 0)@data)
local <- function(formula, model, ...) kriged(formula, data, targets, model, nmax = 30, ...)
empirical <- function(...) variogram(z ~ 1, data, ...)$gamma
classes <- variogram(z ~ 1, data[1:500, ])
squares <- as(GridTopology(c(100, 100), c(200, 200), c(5, 5)), "SpatialPolygons")
squares <- SpatialPolygonsDataFrame(squares, data@data[1:25, ], match.ID = FALSE)
point_model <- function(x, y = x, ...) {
  vgmArea(x, y, vgm = vgm(1, "Exp", 100), ndiscr = 100, verbose = FALSE)
}

work <- switch(commandArgs(TRUE)[2],
  ordinary = function() local(z ~ 1, model),
  simple = function() local(z ~ 1, vgm(1, "Sph", 100, 0.1), beta = 0),
  universal = function() local(z ~ x + y, model),
  matern = function() local(z ~ 1, vgm(1, "Mat", 100, 0.1, kappa = 1.2)),
  validation = function() krige.cv(z ~ 1, data[1:500, ], model, nmax = 30, verbose = FALSE)$residual,
  block = function() kriged(z ~ 1, data[1:500, ], targets[1:1000, ], model, block = block),
  local_block = function() kriged(z ~ 1, data, targets[1:1000, ], model, nmax = 30, block = block),
  area = function() krige0(z ~ 1, squares, targets[1:50, ], point_model),
  variogram = function() empirical(),
  robust = function() empirical(cressie = TRUE),
  directions = function() empirical(alpha = c(0, 45, 90, 135)),
  fit = function() with(fit.variogram(classes, vgm("Sph")), c(psill, range[2])),
  draws = function() kriged(z ~ 1, data[1:500, ], targets[1:2000, ], model, nmax = 30, nsim = 100)
)
set.seed(1)
times <- c()
while (length(times) < 200 && sum(times) < 2.5) {
  start <- Sys.time()
  answer <- work()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(format(c(min(times), answer), digits = 12), "\n")

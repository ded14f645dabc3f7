# Areal weighting from real maps to a grid that leaves part of each uncovered.
# Usage, from the project's root: Rscript tests/reference/make_sf.R
source("tests/reference/common.R")

weighted <- function(name, count, rate) {
  source <- read_map(name)
  box <- as.numeric(st_bbox(source))
  box[3] <- box[1] + 0.9 * (box[3] - box[1])
  x <- seq(box[1], box[3], length.out = 8)
  y <- seq(box[4], box[2], length.out = 10)
  cell <- function(i, j) st_as_sfc(st_bbox(c(xmin = x[j], ymin = y[i + 1], xmax = x[j + 1], ymax = y[i])))
  grid <- do.call(c, mapply(cell, rep(1:9, each = 7), rep(1:7, 9), SIMPLIFY = FALSE))
  move <- function(column, extensive) suppressWarnings(st_interpolate_aw(source[column], grid, extensive))
  counts <- move(count, TRUE)
  list(box = box, cells = as.integer(row.names(counts)) - 1, count = counts[[count]], rate = move(rate, FALSE)[[rate]])
}

save_values(list(georgia = weighted("georgia", "TotPop90", "PctPov"), boston = weighted("boston", "rooms", "nox")), "sf")

# Writes mgcv.json.gz, the values that test_mgcv.py compares with.
# Run from the project's root: Rscript tests/reference/make_mgcv.R
# Needs sf, spdep, spatialreg, mgcv, nlme, MASS and jsonlite.
source("tests/reference/common.R")
suppressMessages({library(mgcv); library(nlme); library(spatialreg)})

prepare <- function(name, keep = NULL) {
  map <- read_map(name)
  if (!is.null(keep)) map <- map[map$STATE_NAME %in% keep, ]
  W <- nb2mat(poly2nb(map), style = "B", zero.policy = TRUE)
  data <- st_drop_geometry(map)
  data$area <- factor(seq_len(nrow(data)))
  P <- diag(rowSums(W)) - W
  dimnames(P) <- list(levels(data$area), levels(data$area))
  centres <- st_coordinates(st_centroid(st_geometry(map)))
  # In two dimensions mgcv's basis depends a little on the units, which arealkit standardises.
  centres <- centres / sqrt(mean(scale(centres, scale = FALSE)^2))
  list(data = cbind(data, east = centres[, 1], north = centres[, 2]), P = P, W = W)
}
scotland <- prepare("scotland")
nc <- prepare("north_carolina")
nc$data$share <- nc$data$nonwhite_births74 / nc$data$births74
columbus <- prepare("columbus")
south <- prepare("us_counties", c("Alabama", "Georgia", "Mississippi", "Tennessee", "Arkansas", "Louisiana"))
south$data$state <- factor(south$data$STATE_NAME)

exact <- gam.control(epsilon = 1e-12, newton = list(conv.tol = 1e-12), maxit = 500)
fit <- function(formula, map, family, method, k, ...) {
  environment(formula) <- list2env(list(P = map$P))
  g <- gam(formula, family, map$data, method = method, control = exact, ...)
  first <- seq_len(k)
  list(
    params = I(unname(coef(g)[first])), bse = I(unname(sqrt(diag(g$Vp))[first])),
    fitted = unname(fitted(g)), llf = c(logLik(g)), edf = sum(g$edf), criterion = -unname(g$gcv.ubre),
    link_se = as.vector(predict(g, se.fit = TRUE)$se.fit),
    deviance = unname(residuals(g)), pearson = unname(residuals(g, "pearson")),
    working = unname(residuals(g, "working")), scale = g$sig2
  )
}
values <- list()
for (method in c("REML", "ML", "GCV.Cp")) {
  values[[method]] <- list(
    glm = fit(cases ~ aff + offset(log(expected)), scotland, poisson, method, 2),
    iid = fit(cases ~ offset(log(expected)) + s(area, bs = "re"), within(scotland, data <- rbind(data, data)), poisson, method, 1),
    mrf = fit(deaths74 ~ offset(log(births74)) + s(area, bs = "mrf", xt = list(penalty = P)), nc, poisson, method, 1),
    low_rank = fit(cbind(deaths74, births74 - deaths74) ~ I(births79 / births74) + s(area, bs = "mrf", k = 20, xt = list(penalty = P)), nc, binomial, method, 2),
    gaussian = fit(CRIME ~ INC + s(area, bs = "mrf", k = 15, xt = list(penalty = P)), columbus, gaussian, method, 2),
    slopes = fit(HR90 ~ RD90 + s(state, bs = "re") + s(state, PS90, bs = "re"), south, gaussian, method, 2)
  )
  if (method == "ML") next # with a spline, mgcv's ML depends on how its basis happens to be written
  values[[method]] <- c(values[[method]], list(
    spline = fit(cases ~ offset(log(expected)) + s(aff, k = 6), scotland, poisson, method, 1),
    two_splines = fit(HR90 ~ s(RD90) + s(PS90, k = 7), south, gaussian, method, 1),
    surface = fit(deaths74 ~ share + offset(log(births74)) + s(east, north, k = 20), nc, poisson, method, 2),
    islands = fit(cases ~ offset(log(expected)) + s(aff, k = 6) + s(area, bs = "mrf", k = 28, xt = list(penalty = P)), scotland, poisson, method, 1)
  ))
}
for (method in c("REML", "ML")) {
  values[[method]]$nb_glm <- fit(cases ~ aff + offset(log(expected)), scotland, nb(), method, 2)
  values[[method]]$nb_mrf <- fit(deaths74 ~ offset(log(births74)) + s(area, bs = "mrf", k = 10, xt = list(penalty = P)), nc, nb(), method, 1)
}

describe_lme <- function(m) list(
  params = unname(fixef(m)), bse = unname(sqrt(diag(vcov(m)))), llf = c(logLik(m)),
  fitted = as.vector(fitted(m)), sigma = m$sigma
)
tight <- lmeControl(msTol = 1e-14, tolerance = 1e-12, niterEM = 500, msMaxIter = 500)
values$nlme <- sapply(c("REML", "ML"), simplify = FALSE, function(method) list(
  intercepts = describe_lme(lme(HR90 ~ RD90 + PS90, south$data, ~ 1 | state, method = method, control = tight)),
  slopes = describe_lme(lme(HR90 ~ RD90 + PS90, south$data, list(state = pdDiag(~PS90)), method = method, control = tight))
))

nb <- MASS::glm.nb(cases ~ aff + offset(log(expected)), scotland$data, control = glm.control(1e-13, 200))
values$glm_nb <- list(params = unname(coef(nb)), bse = unname(sqrt(diag(vcov(nb)))), size = nb$theta, aic = AIC(nb))
quasi <- glm(cases ~ aff + offset(log(expected)), quasipoisson, scotland$data, control = glm.control(1e-13))
values$dispersion <- summary(quasi)$dispersion

autolm <- function(formula, map) {
  lw <- mat2listw(map$W, style = "B")
  m <- suppressWarnings(spautolm(formula, map$data, lw, family = "CAR", control = list(tol.opt = 1e-12)))
  list(
    params = unname(m$fit$coefficients), bse = unname(sqrt(diag(m$fit$s2 * m$fit$imat))), rho = unname(m$lambda),
    rho_se = m$lambda.se, sigma2 = m$fit$s2, llf = m$LL, aic = AIC(m), resid = unname(residuals(m))
  )
}
values$spautolm <- list(
  columbus = autolm(CRIME ~ INC + HOVAL, columbus),
  north_carolina = autolm(sqrt(1000 * deaths74 / births74) ~ share, nc),
  south = autolm(HR90 ~ RD90 + PS90, south)
)
save_values(values, "mgcv")

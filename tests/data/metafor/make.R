# Rscript make.R writes simulated sites, and what metafor pools from them.
library(metafor)
set.seed(1)
sites <- do.call(rbind, lapply(1:40, function(case) {
  k <- sample(c(2, 3, 5, 12), 1)
  se <- signif(exp(rnorm(k, -1, 0.6)), 6)
  data.frame(case, estimate = signif(rnorm(k, 0.3, sqrt(se^2 + sample(c(0, 0.05, 0.5), 1))), 6), se)
}))
pooled <- do.call(rbind, lapply(split(sites, sites$case), function(own) {
  fit <- rma(own$estimate, sei = own$se, test = "adhoc", control = list(threshold = 1e-12, maxiter = 10000, stepadj = 0.5))
  with(fit, data.frame(estimate = b[1], se, ci_low = ci.lb, ci_high = ci.ub, p = pval, tau2, i2 = I2 / 100))
}))
common <- do.call(rbind, lapply(split(sites, sites$case), function(own) {
  fit <- rma(own$estimate, sei = own$se, method = "EE")
  with(fit, data.frame(estimate = b[1], se, ci_low = ci.lb, ci_high = ci.ub, p = pval))
}))
write.csv(sites, "sites.csv", row.names = FALSE)
write.csv(pooled, "pooled.csv", row.names = FALSE)
write.csv(common, "common.csv", row.names = FALSE)

# The same sites, weighted by a design variance. Both standard errors are those that the sites' errors and tau2 imply.
sites$design <- signif(exp(rnorm(nrow(sites), -2, 0.7)), 6)
weighted <- do.call(rbind, lapply(split(sites, sites$case), function(own) {
  common <- rma(own$estimate, sei = own$se, weights = 1 / own$design, method = "EE")
  tau2 <- rma(own$estimate, sei = own$se, weights = 1 / own$design, method = "GENQ")$tau2
  working <- own$design * weighted.mean(own$se^2 / own$design, 1 / own$design)
  random <- rma(own$estimate, sei = own$se, weights = 1 / (working + tau2), tau2 = tau2)
  data.frame(common_estimate = common$b[1], common_se = common$se, tau2, estimate = random$b[1], least_se = random$se)
}))
write.csv(sites["design"], "designs.csv", row.names = FALSE)
write.csv(weighted, "weighted.csv", row.names = FALSE)

# R's answers for subgroups, coxph_each, wald, contrast, pool and follow_up. Needs mice, mitml and jsonlite.
# Usage: Rscript tests/r/reports.R
library(survival)
deaths <- subset(colon, etype == 2)
two <- droplevels(subset(deaths, rx != "Lev"))
ratio <- function(fit, name) unname(summary(fit)$conf.int[name, c(1, 3, 4)])
wald <- function(fit, k) drop(coef(fit)[k] %*% solve(vcov(fit)[k, k], coef(fit)[k]))

within <- function(by, others, robust) {
  rows <- transform(two, g = factor(eval(str2lang(by), two)))
  fit <- function(terms, rows) coxph(as.formula(paste("Surv(time, status) ~", terms, others)), rows, robust = robust)
  large <- fit("rx * g", rows)
  crossed <- grep(":", names(coef(large)))
  p <- if (robust) pchisq(wald(large, crossed), length(crossed), lower.tail = FALSE)
       else anova(fit("rx + g", rows), large)[2, 4]
  list(p = p, ratios = lapply(unname(split(rows, rows$g)), function(own) ratio(fit("rx", own), 1)))
}
subgroups <- lapply(c(FALSE, TRUE), function(robust)
  lapply(c("sex", "age > 65", "differ"), within, "+ nodes + sex + strata(surg)", robust))

terms <- c("wt.loss", "meal.cal", "factor(ph.ecog > 0)", "log(pat.karno)")
each <- do.call(rbind, lapply(terms, function(term) {
  fit <- coxph(reformulate(c(term, "age", "ph.karno", "strata(sex)"), "Surv(time, status)"), lung)
  c(summary(fit)$coefficients[1, c(1, 3, 5)], fit$n, fit$nevent)
}))
each <- cbind(each, p.adjust(each[, 3], "BH"))

fit <- coxph(Surv(time, status) ~ rx * sex + splines::ns(age, 3), deaths, robust = TRUE)
x <- model.matrix(fit, data.frame(rx = factor(c("Lev+5FU", "Lev"), levels(deaths$rx)), sex = 1, age = c(70, 50)))
x <- x[1, ] - x[2, ]
tests <- list(
  wald = c(wald(fit, grep("ns", names(coef(fit)))), wald(fit, grep("rx", names(coef(fit))))),
  contrast = exp(sum(x * coef(fit)) + c(0, -1, 1) * qnorm(0.975) * sqrt(drop(x %*% vcov(fit) %*% x)))
)

# Imputations that the tests can repeat: each gap takes an observed value, at a stride of k.
filled <- function(x, k) replace(x, is.na(x), na.omit(x)[(k * seq_len(sum(is.na(x)))) %% 150 + 1])
imputed <- lapply(1:5, function(k) transform(lung, meal.cal = filled(meal.cal, k), wt.loss = filled(wt.loss, k)))
pooled <- function(fitter, ...) {
  fits <- lapply(imputed, function(rows) fitter(Surv(time, status) ~ meal.cal + wt.loss + factor(sex), rows, ...))
  found <- mice::pool(mice::as.mira(fits))
  shown <- summary(found, conf.int = TRUE)
  unname(cbind(as.matrix(shown[c("estimate", "std.error", "df", "p.value", "2.5 %", "97.5 %")]), found$pooled$fmi))
}
pool <- list(cox = pooled(coxph), robust = pooled(coxph, robust = TRUE), survreg = pooled(survreg))
meals <- lapply(imputed, transform, meals = cut(meal.cal, c(0, 700, 1100, Inf)))
with_terms <- function(terms) mice::as.mira(lapply(meals, function(rows) coxph(reformulate(terms, "Surv(time, status)"), rows)))
pool$joint <- mice::D1(with_terms(c("sex", "meals")), with_terms("sex"), dfcom = 165 - 3)$result[4]

medians <- function(fit) unname(rbind(summary(fit)$table)[, c("median", "0.95LCL", "0.95UCL")])
follow_up <- list(colon = medians(survfit(Surv(time, status == 0) ~ rx, deaths)), pbc = medians(survfit(Surv(time, status == 0) ~ sex, pbc)))

jsonlite::write_json(list(subgroups = subgroups, each = unname(each), tests = tests, pool = pool, follow_up = follow_up),
                     "tests/data/reports.json", digits = I(12), auto_unbox = TRUE, na = "null")

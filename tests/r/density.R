# Prints the values that tests/test_kde.py holds. Run it from the top folder.
x <- read.csv("pysurvfit/datasets/german_credit.csv")$amount
u <- ((1:150) * 0.618033988749895) %% 1
y <- qnorm(u) + 4 * (1:150 %% 3 == 0)
for (v in list(x, y)) {
  fine <- list(x = v, nb = 2e6, tol = 1e-8)
  dput(signif(c(
    nrd = bw.nrd(v), ste = do.call(bw.SJ, fine), dpi = bw.SJ(v, nb = 2e6, method = "dpi"),
    ucv = do.call(bw.ucv, fine), bcv = do.call(bw.bcv, fine)
  ), 7))
}
for (k in c("gaussian", "epanechnikov", "triangular", "biweight", "optcosine")) {
  d <- density(y, bw = 0.5, kernel = k, n = 2^17)
  cat(k, signif(approx(d$x, d$y, c(-1, 2, 4.5))$y, 6), "\n")
}

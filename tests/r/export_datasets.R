# Writes the package's data sets, and the further ones that the tests use.
# From the repository's root: Rscript tests/r/export_datasets.R
library(survival)

# The shortest text that reads back as the same number.
exact <- function(x) {
  if (!is.double(x)) return(x)
  short <- sprintf("%.15g", x)
  ifelse(is.na(x), NA, ifelse(suppressWarnings(as.numeric(short)) == x, short, sprintf("%.17g", x)))
}
export <- function(frame, path) {
  write.csv(data.frame(lapply(frame, exact)), path, row.names = FALSE, quote = FALSE, na = "")
}

treated <- diabetic[diabetic$trt == 1, ]
other <- diabetic[diabetic$trt == 0, ]
stopifnot(identical(treated$id, other$id))
diabetic_pairs <- data.frame(
  treated[c("id", "laser", "age", "eye")],
  time1 = treated$time, status1 = treated$status, time2 = other$time, status2 = other$status,
  risk1 = treated$risk, risk2 = other$risk
)
bundled <- c(
  "lung", "pbc", "pbcseq", "aml", "mgus2", "heart", "diabetic_pairs", "veteran", "gbsg", "colon"
)
for (name in bundled) {
  export(get(name), sprintf("pysurvfit/datasets/%s.csv", name))
}

dir.create("tests/data", showWarnings = FALSE)
export(veteran[c("time", "status", "trt", "celltype", "karno")], "tests/data/veteran.csv")
export(ovarian, "tests/data/ovarian.csv")
export(rats, "tests/data/rats.csv")
export(cgd[c("id", "tstart", "tstop", "status", "treat", "sex")], "tests/data/cgd.csv")
export(kidney[c("id", "time", "status", "sex", "disease")], "tests/data/kidney.csv")

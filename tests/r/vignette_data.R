# Stores the data sets of R's vignettes "survival" and "compete" that the package does not ship,
# for tests/cox/test_vignette_*.py. Run from the project's root: Rscript tests/r/vignette_data.R
library(survival)

conditions <- c("nafld", "diabetes", "htn", "dyslipidemia")
sets <- list(
  cgd = cgd[c("id", "tstart", "tstop", "status", "treat", "inherit", "steroids", "age", "hos.cat")],
  imotor = imotor, myeloid = myeloid[-(3:4)], valveSeat = valveSeat,
  nafld1 = nafld1[c("id", "age", "male", "futime", "status")],
  nafld3 = nafld3[nafld3$event %in% conditions, ]
)
file <- xzfile("tests/data/vignette_data.json.xz", "w", compression = 9)
writeLines(jsonlite::toJSON(sets, digits = NA, dataframe = "columns", na = "null", rownames = FALSE), file)
close(file)

# Stores R's answers for tmerge, survSplit and survcheck, on its data sets and on awkward ones.
# From the repository's root: Rscript tests/r/preparing.R [cases of each kind] [path]
library(survival)
given <- commandArgs(TRUE)
count <- if (length(given)) as.integer(given[1]) else 60
path <- if (length(given) > 1) given[2] else "tests/data/r_preparing.json.gz"
set.seed(1)

packed <- function(frame) lapply(frame, function(x) {
  if (is.factor(x)) list(levels = I(levels(x)), values = I(as.character(x))) else I(x)
})
# R's table of events is empty if all subjects have the same number.
table_of <- function(x) {
  if (is.null(rownames(x)) || is.null(colnames(x))) return(NULL)
  list(rows = I(rownames(x)), columns = I(colnames(x)), cells = unclass(x))
}
# A frame is given by its name if the package has it too.
stored <- function(data) if (is.character(data)) data else packed(data)
fetched <- function(data) if (is.character(data)) get(data) else data

# A step with no data2 merges the result so far with itself.
step <- function(data2, ..., options = NULL) list(data2 = data2, terms = c(...), options = options)
merge_case <- function(base, ...) {
  steps <- list(...)
  out <- base
  for (s in steps) {
    data2 <- if (is.null(s$data2)) out else fetched(s$data2)
    arguments <- c(list(quote(out), quote(data2), id = quote(id)), lapply(s$terms, str2lang))
    arguments$options <- s$options
    out <- suppressWarnings(do.call(tmerge, arguments))
  }
  list(
    base = packed(base),
    steps = lapply(steps, function(s) list(
      data2 = if (!is.null(s$data2)) stored(s$data2), names = I(names(s$terms)),
      terms = I(unname(s$terms)), options = s$options
    )),
    frame = packed(out), tcount = unname(attr(out, "tcount"))
  )
}

split_case <- function(formula, data, cut, ...) {
  out <- suppressWarnings(survSplit(as.formula(formula), fetched(data), cut = cut, ...))
  list(formula = formula, data = stored(data), cut = I(cut), options = list(...), frame = packed(out))
}

check_case <- function(formula, data, istate = NULL) {
  arguments <- list(as.formula(formula), quote(data), id = quote(id))
  data <- fetched(name <- data)
  if (!is.null(istate)) arguments$istate <- as.name(istate)
  out <- do.call(survcheck, arguments)
  list(
    formula = formula, data = stored(name), given = istate, states = I(out$states), n = unname(out$n),
    transitions = table_of(out$transitions), events = table_of(out$events),
    istate = as.character(out$istate),
    rows = lapply(c(overlap = "overlap", gap = "gap", jump = "jump", teleport = "teleport"),
                  function(fault) I(as.integer(out[[fault]]$row)))
  )
}

trial <- pbc[1:312, c("id", "time", "status")]
ending <- step(trial, endpt = "event(time, status)")
infections <- setNames(sprintf("event(etime%d)", 1:7), rep("infect", 7))
cgd_times <- cgd0[c("id", "futime", paste0("etime", 1:7))]
leukaemia <- myeloid[c("id", "futime", "death", "txtime", "crtime", "rltime")]
waiting <- with(jasa, data.frame(
  id = seq_along(fustat), fustat, futime = pmax(.5, as.numeric(fu.date - accept.dt)),
  txtime = as.numeric(tx.date - accept.dt) - .5 * (tx.date == fu.date)
))
merges <- list(
  pbc = merge_case(trial[1:2], ending, step(
    "pbcseq", ascites = "tdc(day, ascites)", bili = "tdc(day, bili)", chol = "tdc(day, chol)"
  )),
  pbc_delay = merge_case(trial[1:2], ending, step(
    "pbcseq", edema = "tdc(day, edema)", options = list(delay = 14)
  )),
  cgd = merge_case(
    cgd0[c("id", "treat")], step(cgd_times, tstop = "futime", infections), step(NULL, enum = "cumtdc(tstart)")
  ),
  jasa = merge_case(waiting[1:2], step(waiting, death = "event(futime, fustat)", trt = "tdc(txtime)")),
  myeloid = merge_case(myeloid[c("id", "death")], step(
    leukaemia, death = "event(futime, death)", sct = "event(txtime)", cr = "event(crtime)",
    relapse = "event(rltime)", priorcr = "tdc(crtime)", priortx = "tdc(txtime)"
  )),
  mgus2 = merge_case(mgus2[c("id", "pstat")], step(
    "mgus2", death = "event(futime, death)",
    pcm = "event(ifelse(ptime == futime & pstat == 1, ptime - .1, ptime), pstat)"
  ), step(NULL, enum = "cumtdc(tstart)"))
)
splits <- list(
  lung = split_case("Surv(time, status) ~ sex + ph.ecog", "lung", c(90, 180), episode = "e", id = "id"),
  pbc = split_case("Surv(time, status == 2) ~ sex", "pbc", 1:3 * 1000),
  heart = split_case("Surv(start, stop, event) ~ id + transplant", "heart", c(16, 50), episode = "e"),
  aml = split_case("Surv(time/7, status) ~ .", "aml", 1:4, zero = -1, start = "a", end = "b")
)
histories <- tmerge(myeloid[c("id", "death")], leukaemia, id = id, death = event(futime, death),
                    sct = event(txtime), cr = event(crtime), relapse = event(rltime))
histories$state <- with(histories, factor(
  pmax(cr, 2 * sct, 3 * relapse, 4 * death), 0:4, c("none", "CR", "SCT", "relapse", "death")
))
checks <- list(
  heart = check_case("Surv(start, stop, event) ~ 1", "heart"),
  cgd = check_case("Surv(tstart, tstop, status) ~ 1", cgd[c("id", "tstart", "tstop", "status")]),
  myeloid = check_case("Surv(tstart, tstop, state) ~ 1", histories[c("id", "tstart", "tstop", "state")])
)

draw <- function(values, n) values[sample.int(length(values), n, TRUE)]
holes <- function(x) replace(x, runif(length(x)) < .15, NA)
shuffled <- function(frame) frame[sample.int(nrow(frame)), , drop = FALSE]
# Up to three intervals a subject, with gaps.
spans <- function(ids) do.call(rbind, lapply(ids, function(id) {
  ends <- sort(sample(0:12, sample(2:4, 1)))
  rows <- data.frame(id, a = head(ends, -1), z = ends[-1])
  if (nrow(rows) == 3 && runif(1) < .6) rows[-2, ] else rows
}))
visits <- function(ids, n = 14) data.frame(
  id = draw(c(ids, ids, 99), n), t = holes(draw(-1:13, n)), x = holes(draw(c(0, 1, 2.5, 4), n)),
  f = holes(factor(draw(c("none", "u", "b"), n), c("none", "u", "b"))), l = holes(runif(n) < .5)
)
STATES <- c("censor", "B", "A")
TERMS <- c(
  p = "tdc(t, x)", q = "tdc(t)", r = "tdc(t, f)", s = "tdc(t, x, -1)", u = "tdc(t, l)",
  v = "cumtdc(t)", w = "cumtdc(t, x)", y = "cumtdc(t, x, 10)", e = "event(t)", g = "event(t, x)",
  h = "event(t, f)", j = "event(t, l)", k = "cumevent(t)", m = "cumevent(t, x)"
)
skipped <- function(error) message("R fails on ", name, ": ", conditionMessage(error))
for (case in seq_len(count)) {
  name <- paste0("awkward", case)
  ids <- sample(20, 4)
  first <- if (case %% 2) step(shuffled(spans(ids)), tstart = "a", tstop = "z") else
    step(data.frame(id = sample(ids), z = draw(1:12, 4), x = draw(c(0, 1, 2), 4)), g = "event(z, x)")
  terms <- sample(TERMS, 5)
  options <- list(NULL, list(delay = 2), list(tdcstart = 7), list(na.rm = FALSE))[[sample(4, 1)]]
  # With na.rm = FALSE, R stops at missing times and events.
  later <- visits(ids)
  if (!is.null(options$na.rm)) later <- later[!is.na(later$t), ]
  if (!is.null(options$na.rm)) terms <- TERMS[c("p", "r", "u", "w")]
  if (!is.null(options$tdcstart)) terms <- terms[!names(terms) %in% c("r", "u")]
  merges[[name]] <- tryCatch(merge_case(
    data.frame(id = ids, b = 1:4), first, step(later, terms, options = options),
    step(visits(ids), c(terms[1], sample(TERMS[names(TERMS) != names(terms)[1]], 2)))
  ), error = skipped)

  rows <- shuffled(spans(ids))
  n <- nrow(rows)
  rows$dead <- c(1, draw(0:1, n - 1))
  rows$state <- factor(c(STATES, draw(STATES, n - 3)), STATES)
  formula <- sprintf("Surv(%s, %s) ~ .", draw(c("z", "a, z"), 1), draw(c("dead", "state"), 1))
  splits[[name]] <- split_case(formula, rows, draw(-1:13, 3), episode = "e")

  rows$a <- rows$a - draw(c(0, 0, 0, 0, 1, 5), n)
  rows$now <- draw(c("H", "H", "A", "B"), n)
  formula <- sprintf("Surv(%s, %s) ~ 1", draw(c("z", rep("a, z", 5)), 1), draw(c("dead", "state"), 1))
  given <- if (case %% 2 && grepl("state", formula)) "now"
  checks[[name]] <- tryCatch(check_case(formula, rows, given), error = skipped)
}

file <- gzfile(path, "w")
writeLines(jsonlite::toJSON(
  list(tmerge = merges, surv_split = splits, survcheck = checks),
  auto_unbox = TRUE, digits = NA, na = "null", null = "null"
), file)
close(file)

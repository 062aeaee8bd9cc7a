# A fitted model, in base R. It is for research, and is no medical device.
#
#   source("predict.R")
#   read <- function(file) read.csv(file, row.names = 1, check.names = FALSE)
#   coopfit_predict(list(clinical = read("clinical.csv"), rna = read("rna.csv")))
#   coopfit_check("cases.csv")
#
# equation.html states the model. Its numbers are in `coopfit_model`, at the end of this file,
# where places count from 0.

# X       A named list of data frames or matrices, one for each view. Rows are joined by their
#         names, or by position if no table has any. A view may be left out, and only the columns
#         in use are needed. Or one data frame of all views, with columns COLUMN or VIEW:COLUMN.
# times   For survival: return the probability of no event by these times, a column each.
# cause   With `times`: return the cumulative incidence of this cause instead.
# strata, batch, offset
#         A value for each sample, or one for all, if the model was trained with them.
#
# It returns the prediction: for two classes the probability of the positive one, for more a
# matrix of probabilities, and for survival without `times` the log hazard ratio.
coopfit_predict <- function(X, times = NULL, cause = NULL, strata = NULL, batch = NULL,
                            offset = NULL, model = coopfit_model) {
  coopfit_engine(X, times, cause, strata, batch, offset, model)
}

# It sees base R alone, so that no function of yours can take the place of one that it calls.
coopfit_engine <- local(envir = new.env(parent = baseenv()), {
  refuse <- function(...) stop(..., call. = FALSE)
  note <- function(...) warning(..., call. = FALSE)
  quoted <- function(x) paste0("'", utils::head(unique(x), 8), "'", collapse = ", ")
  field <- function(items, name) unlist(lapply(items, `[[`, name))

  # Reading the samples ------------------------------------------------------------------------

  is_empty <- function(x) is.na(x) | (!is.numeric(x) & !nzchar(as.character(x)))

  # cases.csv puts an apostrophe before text that a spreadsheet would run.
  unaliased <- function(text, model) {
    alias <- match(text, field(model$aliases, "written"))
    text[!is.na(alias)] <- field(model$aliases, "name")[alias[!is.na(alias)]]
    text
  }

  value_of <- function(text) {
    flag <- match(tolower(text), c("false", "true")) - 1
    ifelse(is.na(flag), suppressWarnings(as.numeric(text)), flag)
  }

  # A label matches by its spelling, or else by its value: 1, "1.0" and TRUE are alike.
  place_among <- function(labels, known, model) {
    text <- unaliased(as.character(labels), model)
    # read.csv takes a column of nothing but F and T for a logical one.
    if (is.logical(labels) && any(c("F", "T") %in% known)) text <- substr(text, 1, 1)
    values <- value_of(known)
    by_value <- match(value_of(text), values, incomparables = c(NA, values[duplicated(values)]))
    ifelse(text %in% known, match(text, known), by_value)
  }

  row_ids <- function(table) {
    if (!identical(rownames(table), as.character(seq_len(nrow(table))))) rownames(table)
  }

  # A plain name serves where no other view has it too, or no other view uses it.
  split_table <- function(table, model) {
    given <- unaliased(names(table), model)
    once <- function(names) setdiff(names, names[duplicated(names)])
    in_use <- field(model$columns, "name")
    tables <- lapply(seq_along(model$views), function(v) {
      view <- model$views[[v]]
      own_in_use <- in_use[field(model$columns, "view") == v - 1]
      plain <- c(intersect(view$columns, once(field(model$views, "columns"))),
                 intersect(own_in_use, once(in_use)))
      column <- view$columns[match(given, paste0(view$name, ":", view$columns))]
      column[given %in% plain] <- given[given %in% plain]
      if (any(!is.na(column))) stats::setNames(table[!is.na(column)], column[!is.na(column)])
    })
    names(tables) <- field(model$views, "name")
    absent <- names(Filter(is.null, tables))
    if (length(tables) && length(absent) == length(tables)) {
      refuse("X has none of the model's columns, such as ", quoted(in_use),
             ". Read a file with check.names = FALSE.")
    }
    if (length(absent)) note("X has no column of ", quoted(absent), ", whose part is inferred.")
    tables
  }

  # Tables without row names are matched by position, unless a column of IDs shows that to be wrong.
  require_one_order <- function(tables, model) {
    mend <- "Make the sample IDs the row names, as read.csv(file, row.names = 1) does."
    if (length(unique(vapply(tables, nrow, 0))) > 1) {
      refuse("The views differ in their number of rows. ", mend)
    }
    in_use <- tables[!names(tables) %in% model$unused_views]
    for (name in setdiff(Reduce(intersect, lapply(in_use, names)), field(model$views, "columns"))) {
      columns <- lapply(in_use, function(table) as.character(table[[name]]))
      if (length(unique(columns)) > 1) {
        refuse("The views differ in their column '", name, "', so their rows may too. ", mend)
      }
    }
  }

  # The views' tables, each with a row for every sample, and those samples' names.
  aligned <- function(X, model) {
    if (is.data.frame(X) || is.matrix(X)) {
      table <- as.data.frame(X)
      return(list(tables = split_table(table, model), ids = row_ids(table), n = nrow(table)))
    }
    known <- c(field(model$views, "name"), model$unused_views)
    if (!is.list(X) || is.null(names(X)) || !all(names(X) %in% known) || anyDuplicated(names(X))) {
      refuse("Give X as a list with one table for each view, by these names: ", quoted(known), ".")
    }
    tables <- lapply(X, as.data.frame)
    ids <- lapply(tables, row_ids)
    if (length(unique(ids)) == 1) {
      if (is.null(ids[[1]])) require_one_order(tables, model)
      return(list(tables = tables, ids = ids[[1]], n = nrow(tables[[1]])))
    }
    is_numbered <- vapply(tables, .row_names_info, 0) < 0
    if (any(is_numbered)) {
      refuse("The view ", quoted(names(tables)[is_numbered]), " has no row names, and another has. ",
             "Name the rows of every view by sample ID.")
    }
    ids <- unlist(lapply(tables, rownames), use.names = FALSE)
    if (!anyDuplicated(ids)) refuse("The views share no row name. Spell the IDs alike.")
    ids <- unique(ids)
    tables <- lapply(tables, function(table) table[match(ids, rownames(table)), , drop = FALSE])
    list(tables = tables, ids = ids, n = length(ids), is_joined = TRUE)
  }

  # An argument with a row for each sample.
  per_sample <- function(values, name, samples) {
    values <- as.matrix(values)
    if (!is.null(rownames(values)) && !is.null(samples$ids)) {
      rows <- match(samples$ids, rownames(values))
      if (anyNA(rows)) refuse("`", name, "` lacks the samples ", quoted(samples$ids[is.na(rows)]))
      return(values[rows, , drop = FALSE])
    }
    if (nrow(values) == 1) return(values[rep(1, samples$n), , drop = FALSE])
    if (isTRUE(samples$is_joined)) refuse("The views' rows differ, so name `", name, "` by sample.")
    if (nrow(values) != samples$n) refuse("Give `", name, "` for each sample, or one for all.")
    values
  }

  # A column's numbers, or the places of its levels.
  read_column <- function(cells, column, where, model) {
    empty <- is_empty(cells)
    if (length(column$levels)) {
      places <- place_among(cells, column$levels, model)
      if (any(unknown <- is.na(places) & !empty)) {
        note(where, " has ", quoted(cells[unknown]), ", which count as empty. The model knows ",
             quoted(column$levels), ".")
      }
      return(places - 1)
    }
    numbers <- if (is.numeric(cells)) as.numeric(cells) else value_of(as.character(cells))
    if (any(bad <- !is.finite(numbers) & !empty)) {
      refuse(where, " has ", quoted(cells[bad]), ". Give a number, or NA for an empty cell.")
    }
    numbers
  }

  read_view <- function(table, view, columns, given, model) {
    wanted <- field(columns, "name")
    places <- match(wanted, names(table))
    if (length(twice <- intersect(wanted, names(table)[duplicated(names(table))]))) {
      refuse("The view '", view$name, "' has the column ", quoted(twice), " twice. Keep one.")
    }
    if (length(lacking <- wanted[is.na(places) & field(columns, "needed")])) {
      lacks <- paste0("The view '", view$name, "' lacks the columns ", quoted(lacking), ". ")
      if (any(make.names(lacking) %in% given)) {
        refuse(lacks, "R has changed their names: read the file with check.names = FALSE.")
      }
      if (view$absent_columns == "error") refuse(lacks, "Give NA for what was not measured.")
      note(lacks, "They are taken as ", if (view$absent_columns == "zero") "0." else "empty.")
    }
    filler <- rep(if (view$absent_columns == "zero") 0 else NA, nrow(table))
    values <- Map(function(column, place) {
      where <- paste0("The column '", column$name, "' of view '", view$name, "'")
      read_column(if (is.na(place)) filler else table[[place]], column, where, model)
    }, columns, places)
    do.call(cbind, values)
  }

  # The samples with `cells`, a matrix of the model's columns, and `present`, one of its views.
  read_samples <- function(X, model) {
    samples <- aligned(X, model)
    samples$columns <- c(colnames(X), unlist(lapply(samples$tables, names)))
    samples$cells <- matrix(NA_real_, samples$n, length(model$columns))
    samples$present <- matrix(FALSE, samples$n, length(model$views))
    for (v in seq_along(model$views)) {
      view <- model$views[[v]]
      table <- samples$tables[[view$name]]
      if (is.null(table)) next
      is_whole <- ncol(table) == length(view$columns)
      if (view$by_position && is_whole && !any(names(table) %in% view$columns)) {
        names(table) <- view$columns
      }
      own <- field(model$columns, "view") == v - 1
      samples$cells[, own] <- read_view(table, view, model$columns[own], samples$columns, model)
      of_training <- table[names(table) %in% view$columns]
      samples$present[, v] <- !Reduce(`&`, lapply(of_training, is_empty), TRUE)
      samples$cells[!samples$present[, v], own] <- NA
    }
    samples
  }

  # The transforms -----------------------------------------------------------------------------
  # Each takes a matrix of its own features, in which NA is an empty cell, and its parameters.

  by_row <- function(x, f) matrix(apply(x, 1, f), nrow(x), byrow = TRUE)
  by_column <- function(x, f) matrix(sapply(seq_len(ncol(x)), function(j) f(x[, j], j)), nrow(x))
  require_all <- function(is_valid, p, rule) {
    if (any(bad <- colSums(!is_valid, na.rm = TRUE) > 0)) {
      refuse("The column ", quoted(p$columns[bad]), " must be ", rule, ", for its transform.")
    }
  }

  transforms <- list(
    log = function(x, p) {
      require_all(x > -p$pseudocount, p, paste("above", -p$pseudocount))
      log(x + p$pseudocount)
    },
    log_skewed = function(x, p) by_column(x, function(x, j) log1p(pmax(x, 0) / p$unit[j])),
    centre = function(x, p) x - rowMeans(x, na.rm = TRUE),
    cpm = function(x, p) {
      require_all(x >= 0, p, "0 or more")
      total <- rowSums(x, na.rm = TRUE)
      x * ifelse(total > 0, 1e6 / total, 1)
    },
    snv = function(x, p) by_row(x, function(row) {
      spread <- stats::sd(row, na.rm = TRUE)
      if (isTRUE(spread > 0)) (row - mean(row, na.rm = TRUE)) / spread else 0 * row
    }),
    derivative = function(x, p) by_column(x, function(own, j) {
      window <- which(abs(seq_len(ncol(x)) - j) <= p$reach & p$range == p$range[j])
      heights <- x[, window, drop = FALSE]
      distance <- sweep(0 * heights, 2, window - j, `+`)
      distance <- distance - rowMeans(distance, na.rm = TRUE)
      spread <- rowSums(distance^2, na.rm = TRUE)
      0 * own + ifelse(spread > 0, rowSums(distance * heights, na.rm = TRUE) / spread, 0)
    }),
    interpolate = function(x, p) by_row(x, function(row) {
      known <- which(!is.na(row))
      if (length(known) < 2) return(rep(row[known][1], length(row)))
      stats::approx(known, row[known], seq_along(row), rule = 2)$y
    }),
    batch = function(x, p) {
      if (is.null(p$batch)) return(x)
      place <- p$place_of(p$batch, p$labels)
      if (any(new <- is.na(place) & !is_empty(p$batch) & rowSums(!is.na(x)) > 0)) {
        refuse("The batch ", quoted(p$batch[new]), " is new, and the model knows ", quoted(p$labels),
               ". Recalibrate the model on that batch in coopfit, and export it again.")
      }
      by_column(x, function(x, j) {
        ifelse(is.na(place), x, x * p$ratios[[j]][place] + p$shifts[[j]][place])
      })
    },
    zero = function(x, p) replace(x, is.na(x), 0),
    rank = function(x, p) by_column(x, function(x, j) {
      knots <- p$knots[[j]]
      below <- findInterval(x, knots + p$tie * abs(knots), left.open = TRUE)
      below_or_tied <- findInterval(x, knots - p$tie * abs(knots))
      stats::qnorm((below + below_or_tied + 1) / (2 * length(knots) + 2))
    }),
    spline = function(x, p) by_column(x, function(x, j) {
      cube <- function(knot) pmax(x - knot, 0)^3
      own <- p$own[j]
      last <- p$knots[length(p$knots)]
      before <- p$knots[length(p$knots) - 1]
      tails <- (cube(last) * (before - own) - cube(before) * (last - own)) / (last - before)
      (cube(own) + tails) / (last - p$knots[1])^2
    })
  )

  # The score ----------------------------------------------------------------------------------

  features_of <- function(equation, samples, model) {
    x <- samples$cells[, equation$column + 1, drop = FALSE]
    for (j in which(equation$level >= 0)) x[, j] <- x[, j] == equation$level[j]
    for (operation in equation$operations) {
      own <- operation$features + 1
      given <- list(
        columns = field(model$columns, "name")[equation$column[own] + 1],
        batch = samples$batch,
        place_of = function(labels, known) place_among(labels, known, model)
      )
      parameters <- c(operation$each, operation$common, given)
      x[, own] <- transforms[[operation$kind]](x[, own, drop = FALSE], parameters)
    }
    x[, equation$terms$feature + 1, drop = FALSE]
  }

  # For each sample, the pattern that is for its views.
  patterns_of <- function(equation, present) {
    key <- function(flags) paste(as.integer(flags), collapse = "")
    known <- vapply(equation$patterns, function(pattern) key(pattern$present), "")
    place <- match(apply(present, 1, key), known)
    if (anyNA(place)) refuse("A sample lacks too many views. Predict it with coopfit itself.")
    equation$patterns[place]
  }

  # `score` has a column for each output, and is without the offset.
  scored <- function(equation, samples, model) {
    terms <- equation$terms
    present <- samples$present[, equation$views + 1, drop = FALSE]
    patterns <- patterns_of(equation, present)
    score <- matrix(equation$average, samples$n, length(equation$average), byrow = TRUE)
    if (!length(terms$name)) return(list(score = score, patterns = patterns))
    x <- t(features_of(equation, samples, model))
    x <- ifelse(is.na(x), terms$fill, x)
    if (model$clip) {
      x_given <- x
      x[] <- pmin(pmax(x, terms$low), terms$high)
      if (any(held <- rowSums(x != x_given) > 0)) {
        note("Values of ", quoted(terms$name[held]), " are far outside the training range, and ",
             "were held at its limits. Check their units.")
      }
    }
    centred <- t(x - terms$mean) * present[, terms$view + 1, drop = FALSE]
    weights <- do.call(rbind, lapply(patterns, `[[`, "weights"))[, terms$view + 1, drop = FALSE]
    coefficients <- do.call(cbind, terms$coefficients)
    inferred <- (centred * weights) %*% (coefficients - do.call(cbind, terms$joint))
    list(score = score + centred %*% coefficients + inferred, patterns = patterns)
  }

  # Survival -----------------------------------------------------------------------------------

  strata_of <- function(strata, samples, model) {
    known <- model$response$parameters$strata
    if (is.null(known) && !is.null(strata)) refuse("The model has no `strata`. Leave them out.")
    if (is.null(known)) return(rep(1, samples$n))
    if (is.null(strata)) refuse("Give `strata`: for each sample, one of ", quoted(known), ".")
    labels <- per_sample(strata, "strata", samples)[, 1]
    place <- place_among(labels, known, model)
    if (anyNA(place)) {
      refuse("The stratum ", quoted(labels[is.na(place)]), " is not among ", quoted(known), ".")
    }
    place
  }

  # One sample's survival at the times or, if a cause's place is given, that one's incidence.
  curve_of <- function(causes, sample, stratum, offset, times, cause, model) {
    responses <- lapply(causes, function(each) each$patterns[[sample]]$response)
    baselines <- lapply(responses, function(response) response$baselines[[stratum]])
    steps <- sort(unique(c(0, field(baselines, "times"))))
    cumulative <- do.call(cbind, Map(function(each, response, baseline) {
      at_steps <- c(0, baseline$hazards)[findInterval(steps, as.numeric(baseline$times)) + 1]
      exp(pmin(log(at_steps) + response$slope * each$score[sample] + offset, 100))
    }, causes, responses, baselines))
    hazard <- diff(rbind(0, cumulative))
    total <- rowSums(hazard)
    leaving <- if (model$response$parameters$product_limit) pmin(total, 1) else -expm1(-total)
    survival <- c(1, cumprod(1 - leaving))
    passed <- findInterval(times, steps) + 1
    if (is.null(cause)) return(survival[passed])
    share <- ifelse(total > 0, hazard[, cause] / total, 0)
    c(0, cumsum(survival[seq_along(steps)] * leaving * share))[passed]
  }

  curves <- function(causes, samples, times, cause, strata, offset, model) {
    if (model$response$kind != "survival") refuse("`times` is for survival. Leave it out.")
    if (!is.numeric(times) || anyNA(times)) refuse("Give `times` as numbers.")
    if (max(times) > (end <- model$response$parameters$follow_up)) {
      note("Follow-up ended at ", end, ", so the curves stay at their last value after that.")
    }
    labels <- model$response$labels
    if (!is.null(cause) && is.na(cause <- place_among(cause, as.character(labels), model))) {
      refuse("`cause` must be one of the competing causes: ", quoted(labels), ".")
    }
    stratum <- strata_of(strata, samples, model)
    rows <- lapply(seq_len(samples$n), function(i) {
      curve_of(causes, i, stratum[i], offset[i], times, cause, model)
    })
    matrix(unlist(rows), samples$n, byrow = TRUE, dimnames = list(samples$ids, times))
  }

  # The prediction -----------------------------------------------------------------------------

  responses <- list(
    identity = function(score, p) score,
    exp = function(score, p) exp(pmin(score, 100)),
    logistic = function(score, p) stats::plogis(score),
    softmax = function(score, p) {
      odds <- exp(score - apply(score, 1, max))
      odds / rowSums(odds)
    },
    cumulative = function(score, p) {
      up_to <- stats::plogis(outer(-score[, 1], unlist(p$thresholds), "+"))
      cbind(up_to, 1) - cbind(0, up_to)
    },
    survival = function(score, p) score
  )

  offset_of <- function(offset, samples, model) {
    if (is.null(offset)) {
      if (model$needs_offset) note("The model was trained with an offset, and 0 is used now.")
      return(rep(0, samples$n))
    }
    offset <- per_sample(offset, "offset", samples)
    if (!all(is.finite(offset))) refuse("Give `offset` as numbers.")
    if (ncol(offset) > 1 && setequal(colnames(offset), model$response$labels)) {
      offset <- offset[, model$response$labels, drop = FALSE]
    }
    model$offset_sign * c(offset)
  }

  function(X, times, cause, strata, batch, offset, model) {
    samples <- read_samples(X, model)
    if (!samples$n) refuse("X has no rows.")
    if (!is.null(batch)) samples$batch <- per_sample(batch, "batch", samples)[, 1]
    if (is.null(batch) && length(model$batches) > 1) {
      note("Without `batch`, the samples are not corrected for ", quoted(model$batches), ".")
    }
    offset <- offset_of(offset, samples, model)
    scores <- lapply(model$equations, scored, samples, model)
    if (!is.null(times)) return(curves(scores, samples, times, cause, strata, offset, model))
    if (!is.null(cause)) refuse("`cause` needs `times`.")
    respond <- responses[[model$response$kind]]
    predicted <- respond(scores[[1]]$score + offset, model$response$parameters)
    if (ncol(predicted) == 1) return(stats::setNames(predicted[, 1], samples$ids))
    matrix(predicted, samples$n, dimnames = list(samples$ids, model$response$labels))
  }
})

# The largest difference between this file's predictions and those that coopfit gave for the
# invented samples of cases.csv. It should be under 1e-8.
coopfit_check <- function(file = "cases.csv", model = coopfit_model) {
  cases <- utils::read.csv(file, check.names = FALSE, colClasses = "character",
                           na.strings = NULL, encoding = "UTF-8")
  is_own <- !names(cases) %in% unlist(lapply(model$columns, function(column) {
    paste0(model$views[[column$view + 1]]$name, ":", column$name)
  }))
  numbers <- function(start) {
    columns <- cases[is_own & startsWith(names(cases), start)]
    if (length(columns)) sapply(unname(columns), as.numeric)
  }
  predicted <- function(...) {
    suppressWarnings(coopfit_predict(cases, ..., strata = cases[["strata"]],
                                     batch = cases[["batch"]], offset = numbers("offset"),
                                     model = model))
  }
  found <- predicted()
  if (length(times <- model$response$parameters$times)) {
    incidences <- lapply(model$response$labels, function(cause) predicted(times, cause))
    found <- do.call(cbind, c(list(found, predicted(times)), incidences))
  }
  max(abs(found - numbers("expected ")))
}

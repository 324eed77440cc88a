# A fit is saved and shared, and R saves an environment with all that it holds. So a finished fit
# is cut loose from its caller's, wherever one may be: in a formula, a function, an attribute of a
# column or a design, an object in the call, or a reference to source code.

detached <- function(fit) {
  scope <- environment(fit$formula)
  if (is.environment(fit$call$data)) {
    fit$call$data <- fit$data
  }
  formulas <- fit$call[!names(fit$call) %in% c("data", "weights", "subset")]
  named <- as.list(scope, all.names = TRUE)
  words <- if (any(vapply(named, is.recursive, NA))) unique(words_in(formulas))
  # A function that is copied may name more members of an environment that was copied before it.
  repeat {
    copier <- new_copier(scope, words)
    list2env(lapply(named, copier$with_needs), scope)
    if (length(copier$words()) == length(words)) {
      break
    }
    words <- copier$words()
  }
  if (fit$problem$rows < fewest_rows_to_search && !holds_other_environment(fit, scope)) {
    fit
  } else {
    copier$bare(fit)
  }
}

# On fewer rows, R's own serialiser clears a fit sooner than a search of its parts does.
fewest_rows_to_search <- 20000

holds_other_environment <- function(fit, scope) {
  is_found <- FALSE
  note <- function(reference) {
    is_found <<- is_found || !identical(reference, scope)
    ""
  }
  serialize(fit, NULL, xdr = FALSE, refhook = note)
  is_found
}

# R saves these by name alone.
is_shared_environment <- function(env) {
  isNamespace(env) || grepl("^(R_GlobalEnv|R_EmptyEnv|base|package:.*)$", environmentName(env))
}

# The names and text in an expression. Only by one of these can it reach into an environment.
words_in <- function(expr) {
  c(all.names(expr), quoted_in(expr))
}

# Two functions that copy an object. `with_needs()` is for what formulas name, and keeps what it
# needs to work. `bare()` is for the rest, and keeps no environment but the fit's own `scope`.
# `words()` gives those of the call and of the functions copied so far.
new_copier <- function(scope, words) {
  originals <- copies <- list()
  # One copy of each environment, so that functions which shared one, or call themselves, still do.
  copy_of <- function(env) {
    k <- Position(function(original) identical(original, env), originals)
    if (is.na(k)) {
      k <- length(originals) + 1
      originals[[k]] <<- env
      copies[[k]] <<- new_scope(env)
    }
    copies[[k]]
  }
  with_names <- function(env, names) {
    if (identical(env, scope) || (is_shared_environment(env) && !identical(env, globalenv()))) {
      return(env)
    }
    copy <- copy_of(env)
    known <- names(copy)
    for (name in setdiff(names(copy_to_scope(copy, names, env)), known)) {
      copy[[name]] <- with_needs(copy[[name]])
    }
    copy
  }
  needed_environment <- function(x) {
    if (is.function(x)) {
      words <<- union(words, words_in(body(x)))
      with_names(environment(x), free_names(call("function", formals(x), body(x))))
    } else if (is.environment(x)) {
      copy <- with_names(x, list(variables = intersect(words, names(x))))
      if (identical(copy, x)) x else `oldClass<-`(copy, if (!isS4(x)) oldClass(x))
    } else {
      with_names(environment(x), free_names(x))
    }
  }
  with_needs <- function(x) rebuilt(x, needed_environment, bare)
  bare <- function(x) rebuilt(x, own_or_none, bare)
  own_or_none <- function(x) {
    env <- if (is.environment(x)) x else environment(x)
    if (identical(env, scope) || is_shared_environment(env)) {
      env
    } else if (is.function(x)) {
      needed_environment(x)
    } else {
      globalenv()
    }
  }
  list(with_needs = with_needs, bare = bare, words = function() {
    words
  })
}

# `x` without references to source code, and with `environment_for(part)` in place of each
# environment, and of that of each function or formula. Attributes go through `of_attribute()`.
rebuilt <- function(x, environment_for, of_attribute) {
  if (is.environment(x)) {
    x <- as.environment(x)
    return(if (is_shared_environment(x)) x else environment_for(x))
  }
  old <- attributes(x)
  is_packaged <- typeof(x) == "closure" && isNamespace(environment(x))
  if (is_packaged || (is.atomic(x) && !any(vapply(old, is.recursive, NA)))) {
    return(x)
  }
  new <- with_parts(x, function(part) rebuilt(part, environment_for, of_attribute), environment_for)
  if (length(old) > 0) {
    dropped <- c(".Environment", "srcref", "srcfile", "wholeSrcref", "row.names")
    attributes(new) <- c(
      lapply(old[!names(old) %in% dropped], of_attribute),
      if (is.environment(old[[".Environment"]])) list(.Environment = environment_for(x)),
      if (!is.null(old[["row.names"]])) list(row.names = .row_names_info(x, 0L))
    )
  }
  if (isS4(x)) asS4(new) else new
}

# A function, call or list, made again from the `change()` of each part that may hold another.
with_parts <- function(x, change, environment_for) {
  change_all <- function(parts) {
    for (k in seq_along(parts)) {
      if (is.recursive(parts[[k]]) || !is.null(attributes(parts[[k]]))) {
        parts[k] <- list(change(parts[[k]]))
      }
    }
    parts
  }
  if (is_sum(x)) {
    return(with_summands(x, change))
  }
  switch(
    typeof(x),
    closure = as.function(change_all(c(as.list(formals(x)), list(body(x)))), environment_for(x)),
    language = {
      parts <- as.list(unclass(x))
      # The fourth part of a function's definition refers to its source code.
      as.call(change_all(if (identical(parts[[1]], quote(`function`))) parts[1:3] else parts))
    },
    pairlist = as.pairlist(change_all(as.list(x))),
    list = ,
    expression = change_all(unclass(x)),
    x
  )
}

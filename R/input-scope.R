# What formulas and their functions need from their environment.

# A name's value in the user's own frames, which are those up to the global environment or the
# namespace of the calling package. Returns it in a list, or NULL.
find_own <- function(name, env) {
  while (!isNamespace(env) && !identical(env, emptyenv()) && !identical(env, baseenv())) {
    if (exists(name, envir = env, inherits = FALSE)) {
      return(tryCatch(list(get(name, envir = env)), error = function(error) NULL))
    }
    if (identical(env, globalenv())) {
      break
    }
    env <- parent.env(env)
  }
  NULL
}

# An environment for a saved fit: copies of the constants and functions that are named, and
# nothing else of the caller's.
new_scope <- function(env) {
  top <- topenv(env)
  new.env(parent = if (isNamespace(top)) top else globalenv())
}

# `names` is from `free_names()`. One that is only called is copied only if it is a function.
copy_to_scope <- function(scope, names, env) {
  # A transformation from `emmeans::make.tran()` is undone by what lies beside it.
  if ("linkfun" %in% names$functions) {
    names$variables <- c(names$variables, "linkinv", "mu.eta", "valideta", "name")
  }
  for (name in setdiff(unlist(names), c(names(scope), "...", ""))) {
    found <- find_own(name, env)
    if (!is.null(found) && (name %in% names$variables || is.function(found[[1]]))) {
      assign(name, found[[1]], envir = scope)
    }
  }
  scope
}

# The `variables` that an expression reads from outside, and the `functions` that it calls. A name
# after `$`, an argument, or a local variable once it is set, is none of the caller's.
free_names <- function(expr) {
  names <- all.names(expr)
  variables <- if (any(names %in% c("$", "@", "::", "function"))) read_in(expr) else all.vars(expr)
  list(variables = variables, functions = c(names, default_names(expr)))
}

default_names <- function(expr) {
  if (is_call_to(expr, "function")) unlist(lapply(expr[[2]], all.names))
}

read_in <- function(expr) {
  if (!is.call(expr)) {
    return(all.vars(expr))
  }
  parts <- as.list(expr)
  in_all <- function(parts) unlist(lapply(parts, read_in), use.names = FALSE)
  switch(
    if (is.symbol(parts[[1]])) as.character(parts[[1]]) else "",
    "$" = ,
    "@" = read_in(parts[[2]]),
    "::" = ,
    ":::" = NULL,
    "-" = ,
    "+" = in_all(if (is_sum(expr)) summands(expr)$parts else parts[-1]),
    "function" = setdiff(in_all(c(as.list(parts[[2]]), parts[3])), names(parts[[2]])),
    "for" = c(read_in(parts[[3]]), setdiff(read_in(parts[[4]]), as.character(parts[[2]]))),
    "=" = ,
    "<-" = in_all(parts[c(if (is.call(parts[[2]])) 2, 3)]),
    "{" = Reduce(read_before, parts[-1], NULL, right = TRUE),
    in_all(if (is.symbol(parts[[1]])) parts[-1] else parts)
  )
}

# What a statement reads, and what those after it read that it does not set.
read_before <- function(statement, later) {
  is_set <- is_call_to(statement, c("<-", "=")) && is.symbol(statement[[2]])
  c(read_in(statement), setdiff(later, if (is_set) as.character(statement[[2]])))
}

# Methods that NAMESPACE cannot register: a generic named there must be in every version of its
# package, and these are in only some. texreg's generic is S4.

optional_generics <- list(
  ggeffects = "get_predictions",
  insight = c("find_statistic", "find_transformation"),
  marginaleffects = "sanitize_model_specific",
  modelsummary = "glance_custom_internal",
  parameters = "degrees_of_freedom"
)

register_with_other_packages <- function() {
  # marginaleffects takes only the classes that this option names.
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, fit_classes))
  lapply(names(optional_generics), when_loaded, register_optional_methods)
  when_loaded("texreg", register_with_texreg)
}

when_loaded <- function(package, register) {
  setHook(packageEvent(package, "onLoad"), function(...) register(package))
  if (isNamespaceLoaded(package)) {
    register(package)
  }
}

register_optional_methods <- function(package) {
  namespace <- asNamespace(package)
  for (generic in intersect(optional_generics[[package]], names(namespace))) {
    registerS3method(generic, "censmiss", get(paste0(generic, ".censmiss")), namespace)
  }
}

# S4 looks only at an object's first class. Its tables need an environment that is not locked.
register_with_texreg <- function(package) {
  tables <- new.env(parent = asNamespace(package))
  methods::setPackageName("censmiss", tables)
  for (class in fit_classes) {
    methods::setOldClass(class, where = tables)
    methods::setMethod(getExportedValue(package, "extract"), class, texreg_columns, where = tables)
  }
}

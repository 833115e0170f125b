# Which R, and which survival, gave a result.

software_versions <- function() {
  list(versions = new_table(
    r = as.character(getRversion()), survival = getNamespaceVersion("survival"), r_home = R.home()
  ))
}

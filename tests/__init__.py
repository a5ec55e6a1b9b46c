"""A package, so that the one named "tests" that tinyrpc installs does not hide it."""

"""The start page: a study's recordings, its table, and the work on all of them."""

"""Which animal a recording is, and which scores, labels, corrections and depth belong to it."""

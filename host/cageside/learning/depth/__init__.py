"""Sleep depth as one of the pipeline's methods."""

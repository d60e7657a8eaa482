"""Looking at one recording and correcting its scores."""

"""GI-SleepNet's extras: its images, generated ones among them, and its figures."""

"""One cage: its amplifier, recording, scoring and triggers, on threads that no other shares."""

"""What every part of the host needs: errors, progress, interrupts, limits and options."""

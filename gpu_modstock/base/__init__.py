"""What every other folder needs: errors, notes, files, limits, cancellation and wording."""

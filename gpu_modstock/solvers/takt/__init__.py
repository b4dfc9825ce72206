"""The search for the smallest stock that meets a limit on operations."""

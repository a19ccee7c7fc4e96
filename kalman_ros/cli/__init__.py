"""The `kalman` command: one module for each subcommand."""

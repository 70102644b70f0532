"""The `metergym` command: arguments in, tables and progress bars out."""

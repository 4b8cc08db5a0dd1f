"""A file here is a subcommand of its name, and defines the function `command`."""

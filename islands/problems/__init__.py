"""Built-in problems, and loaders for users' files."""

"""`scripts/benchmark NAME` runs `main()` of the module NAME in this package."""

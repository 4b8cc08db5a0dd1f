"""`python -m islands.cli`, for where the `islands` script is not on the path."""

from islands.cli import main

main()

"""Under noise: regressions on the draws in a region that moves, turns and shrinks."""

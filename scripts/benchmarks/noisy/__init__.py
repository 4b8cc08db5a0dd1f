"""Random simulators, judged by the true means at the point that a solver returns."""

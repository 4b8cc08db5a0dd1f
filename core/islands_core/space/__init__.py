"""What follows from the bounds, the linear rows and integrality."""

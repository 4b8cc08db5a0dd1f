"""What the draws of a random simulator show: their means, the choice among them, the verdict."""

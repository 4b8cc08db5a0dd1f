"""How well the data determine the variables of a fit."""

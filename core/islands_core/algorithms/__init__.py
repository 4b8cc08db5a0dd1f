"""The algorithms, one file each; `base` has their protocol and `registry` their names."""

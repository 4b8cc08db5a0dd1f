"""`address="slurm"`: a Ray on the nodes of this job, for as long as a run lasts."""

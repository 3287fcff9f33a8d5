"""Running on SLURM: profiles, job scripts, and the jobs that keep a sweep going."""

"""Strong and weak scaling studies: plan a series, run it here or as SLURM jobs, and gather it."""

"""Who does the work: local processes, MPI ranks and SLURM jobs."""

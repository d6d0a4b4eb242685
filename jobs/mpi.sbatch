#!/bin/bash
# One genome on 64 MPI ranks:
#   sbatch jobs/mpi.sbatch genome.fa.gz genome.h5 [options of hpcfcm run]
# If the job is cut short, submit it again: it resumes.
#SBATCH --job-name=hpcfcm
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1600M
#SBATCH --time=01:00:00
set -euo pipefail
input=${1:?give the input and the archive} archive=${2:?give the archive}

# Where MPI is built for srun, set LAUNCHER to, say, "srun --mpi=pmix --kill-on-bad-exit".
read -ra launcher <<<"${LAUNCHER:-mpirun -n $SLURM_NTASKS}"
"${launcher[@]}" hpcfcm run --output="$archive" "${@:3}" -- "$input"
"${launcher[@]}" hpcfcm verify -- "$archive"

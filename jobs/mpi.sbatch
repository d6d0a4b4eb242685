#!/bin/bash
# One genome on 64 MPI ranks:
#   sbatch jobs/mpi.sbatch genome.fa.gz genome.h5 [options of hpcfcm run]
# A rank needs up to 1600M; give --mem or --mem-per-cpu, or only as many work as memory allows.
# If the job is cut short, submit it again: it resumes.
#SBATCH --job-name=hpcfcm
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
set -euo pipefail
input=${1:?give the input and the archive} archive=${2:?give the archive}

# A job submitted from `srun --pty` inherits that step's settings, which would break its own.
if [[ -n ${SLURM_STEP_ID:-} ]]; then
    unset "${!PMI_@}" PMIX_RANK PMIX_NAMESPACE "${!SLURM_STEP@}" "${!SLURM_CPU_BIND@}"
    [[ -z ${SLURM_MEM_PER_NODE:-} || -z ${SLURM_MEM_PER_CPU:-} ]] || unset "${!SLURM_MEM_PER_@}"
fi

# Where MPI is built for srun, set LAUNCHER to, say, "srun --mpi=pmix --kill-on-bad-exit".
read -ra launcher <<<"${LAUNCHER:-mpirun -n $SLURM_NTASKS}"
"${launcher[@]}" hpcfcm run --output="$archive" "${@:3}" -- "$input"
"${launcher[@]}" hpcfcm verify -- "$archive"

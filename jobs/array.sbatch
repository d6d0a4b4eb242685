#!/bin/bash
# One archive from a job array, with no MPI:
#   sbatch jobs/array.sbatch genomes/ genomes.h5 [options of hpcfcm run]
# This job submits the plan, the array and the gather, each with this job's partition, account and
# time limit. TASKS sets the array's size. If tasks fail, submit it again: finished units are kept.
#SBATCH --job-name=hpcfcm
#SBATCH --time=01:00:00
set -euo pipefail
input=${1:?give the input and the archive} archive=${2:?give the archive}

[[ $input != -* ]] || input=./$input
exec hpcfcm submit --inherit --tasks="${TASKS:-16}" --output="$archive" "$input" "${@:3}"

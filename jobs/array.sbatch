#!/bin/bash
# One archive from a job array, with no MPI:
#   sbatch jobs/array.sbatch genomes/ genomes.h5 [options of hpcfcm run]
# This job plans, and then submits the array and the gather behind it. TASKS sets the array's size.
# If tasks fail, submit it again: finished units are kept.
#SBATCH --job-name=hpcfcm
#SBATCH --mem=2G
#SBATCH --time=01:00:00
set -euo pipefail
input=${1:?give the input and the archive} archive=${2:?give the archive}

hpcfcm plan --tasks="${TASKS:-16}" --output="$archive" "${@:3}" -- "$input" ||
    [[ " ${*:3} " == *" --keep-going "* ]]
missing=$(hpcfcm status --missing -- "$archive")

# The name travels in the environment, so that no shell ever parses it.
export ARCHIVE=$archive
common=(--parsable --partition="$SLURM_JOB_PARTITION" --mem="${SLURM_MEM_PER_NODE:-2G}" --export=ALL)
if [[ -n $missing ]]; then
    array=$(sbatch "${common[@]}" --array="$missing" --wrap='hpcfcm task -- "$ARCHIVE"')
    common+=(--dependency="afterany:${array%%;*}")
fi
sbatch "${common[@]}" --wrap='hpcfcm gather -- "$ARCHIVE"'

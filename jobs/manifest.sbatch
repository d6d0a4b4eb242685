#!/bin/bash
# One verified archive, with a binned profile, for each genome in a list of paths:
#   sbatch jobs/manifest.sbatch genomes.txt archives/ [options of hpcfcm run]
# Each of N tasks takes every Nth line, so the list may be longer than the array limit.
# Submit it again to finish what is left: archives that exist are skipped.
#SBATCH --job-name=hpcfcm
#SBATCH --array=0-99
#SBATCH --mem=2G
#SBATCH --time=12:00:00
set -uo pipefail
manifest=${1:?give the list and the folder for archives} folder=${2:?give the folder for archives}
export HPCFCM_NO_MPI=1 # whatever the shell that submitted this was part of

# Evenly spaced tasks each get a different remainder, wherever they start.
task=${SLURM_ARRAY_TASK_ID:-0} count=${SLURM_ARRAY_TASK_COUNT:-1}
first=${SLURM_ARRAY_TASK_MIN:-0} last=${SLURM_ARRAY_TASK_MAX:-0}
step=$((count > 1 ? (last - first) / (count - 1) : 1))
if [[ -n ${SHARES:-} ]]; then
    # To run only some tasks again, as with --array=3,7, set SHARES to the first array's size.
    [[ $SHARES =~ ^[1-9][0-9]*$ ]] || { echo "SHARES is not a number of tasks" >&2; exit 1; }
    shares=$SHARES share=$((task % SHARES))
elif ((first + step * (count - 1) == last && (task - first) % step == 0)); then
    shares=$count share=$((task / step % count))
else
    echo "this array would miss genomes; give a range, as in --array=0-99, or set SHARES" >&2
    exit 1
fi

mapfile -t genomes < <(sed 's/^\xef\xbb\xbf//; s/\r$//; /^[[:space:]]*$/d; /^#/d' -- "$manifest")
((${#genomes[@]})) || { echo "$manifest: lists no genome" >&2; exit 1; }
mkdir -p -- "$folder" || exit 1

# Genomes that share a file name get a checksum of their path in the archive's name.
declare -A namesakes
for genome in "${genomes[@]}"; do namesakes[/${genome##*/}]+=x; done

status=0
for ((line = share; line < ${#genomes[@]}; line += shares)); do
    genome=${genomes[line]} name=${genomes[line]##*/}
    [[ ${namesakes[/$name]} == x ]] || name+=.$(cksum <<<"$genome" | cut -d' ' -f1)
    [[ -e $folder/$name.h5 ]] && continue
    hpcfcm run --verify --profile=1000 --output="$folder/$name.h5" "${@:3}" -- "$genome" || status=1
done
exit $status

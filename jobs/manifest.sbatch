#!/bin/bash
# One verified archive, with a binned profile, for each genome in a list of paths:
#   sbatch jobs/manifest.sbatch genomes.txt archives/ [options of hpcfcm run]
# Each task takes every SHARES-th line, so the list may be longer than the array limit.
# Submit it again to finish what is left: archives that exist are skipped.
#SBATCH --job-name=hpcfcm
#SBATCH --array=0-99
#SBATCH --mem=2G
#SBATCH --time=12:00:00
set -uo pipefail
manifest=${1:?give the list and the folder for archives} folder=${2:?give the folder for archives}
# To run only some tasks again, as with --array=3,7, set SHARES to the first array's size.
shares=${SHARES:-$((SLURM_ARRAY_TASK_MAX + 1))}

mapfile -t genomes < <(sed 's/^\xef\xbb\xbf//; s/\r$//; /^[[:space:]]*$/d; /^#/d' -- "$manifest")
((${#genomes[@]})) || { echo "$manifest: lists no genome" >&2; exit 1; }
mkdir -p -- "$folder" || exit 1

# Genomes that share a file name get a checksum of their path in the archive's name.
declare -A namesakes
for genome in "${genomes[@]}"; do namesakes[/${genome##*/}]+=x; done

status=0
for ((line = SLURM_ARRAY_TASK_ID; line < ${#genomes[@]}; line += shares)); do
    genome=${genomes[line]} name=${genomes[line]##*/}
    [[ ${namesakes[/$name]} == x ]] || name+=.$(cksum <<<"$genome" | cut -d' ' -f1)
    [[ -e $folder/$name.h5 ]] && continue
    hpcfcm run --verify --profile=1000 --output="$folder/$name.h5" "${@:3}" -- "$genome" || status=1
done
exit $status

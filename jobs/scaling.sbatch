#!/bin/bash
# The same solve on 1, 2, 4, ... of the job's ranks: jobs/scaling.sbatch [SBATCH_OPTIONS --] [PROBLEM FLAGS...]
#SBATCH --job-name=pykolmo-scaling
#SBATCH --mincpus=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --output=pykolmo-%j.out
#SBATCH --open-mode=append

# sbatch runs a copy of this file, but SLURM knows where the original is.
jobs=$(dirname "$0")
if [[ ! -f $jobs/common.sh ]]; then
  original=$(unset SLURM_CLUSTERS; scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///p;q}')
  [[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
  jobs=$(dirname "${original%%.sbatch*}")
fi
source "$jobs/common.sh" || exit

(($#)) || set -- kolmogorov-2d --nx 64 --np 64 --p-max 12
folder=scaling-$job
mkdir -p "$folder" || exit

for ((power = 1; power < 2 * SLURM_NTASKS; power *= 2)); do
  ranks=$((power < SLURM_NTASKS ? power : SLURM_NTASKS))
  summary=$folder/ranks-$ranks.json
  [[ -f $summary ]] && continue # from before a requeue
  # Each count has its own checkpoint, or it would resume the work of the one before.
  run_resumably $ranks solve "$@" --checkpoint "$folder/checkpoint-$ranks" -o "$folder/result.h5" --overwrite --json \
    >"$summary.partial"
  status=$?
  ((status == 0 || status == 3)) || exit $status
  mv "$summary.partial" "$summary" && rm -rf "$folder/checkpoint-$ranks"
done

python3 "$jobs/scaling_table.py" "$folder"/ranks-*.json >"$folder/times.txt" && cat "$folder/times.txt"

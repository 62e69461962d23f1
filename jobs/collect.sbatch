#!/bin/bash
# Reports on a study, after solving any level that is missing. converge.sbatch submits it.
# By hand: jobs/collect.sbatch [SBATCH_OPTIONS --] [PROBLEM FLAGS...]
#SBATCH --job-name=pykolmo-collect
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --output=pykolmo-%j.out
#SBATCH --open-mode=append

# sbatch runs a copy of this file, but SLURM knows where the original is.
jobs=$(dirname "$0")
if [[ ! -f $jobs/common.sh ]]; then
  original=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o)
  [[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
  jobs=$(dirname "${original%%.sbatch*}")
fi
source "$jobs/common.sh" || exit

(($#)) || set -- kolmogorov
run_resumably "$SLURM_NTASKS" converge "$@"

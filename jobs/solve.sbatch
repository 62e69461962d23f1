#!/bin/bash
# One solve: jobs/solve.sbatch [SBATCH_OPTIONS --] [PROBLEM FLAGS...]
#SBATCH --job-name=pykolmo-solve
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

(($#)) || set -- asian
run_resumably "$SLURM_NTASKS" solve "$@"

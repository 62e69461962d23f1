#!/bin/bash
# A convergence study, one level to each task of an array: jobs/converge.sbatch [SBATCH_OPTIONS --] [PROBLEM FLAGS...]
#SBATCH --job-name=pykolmo-converge
#SBATCH --array=0-3
#SBATCH --mincpus=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --output=pykolmo-%A_%a.out
#SBATCH --open-mode=append

# sbatch runs a copy of this file, but SLURM knows where the original is.
jobs=$(dirname "$0")
if [[ ! -f $jobs/common.sh ]]; then
  original=$(unset SLURM_CLUSTERS; scontrol show job "$SLURM_JOB_ID" | sed -n '/^ *Command=/{s///p;q}')
  [[ $original == /* ]] || original=$SLURM_SUBMIT_DIR/$original
  jobs=$(dirname "${original%%.sbatch*}")
fi
source "$jobs/common.sh" || exit

(($#)) || set -- kolmogorov
levels=$((SLURM_ARRAY_TASK_MAX + 1))
read_levels "$@"

if ((SLURM_ARRAY_TASK_ID == SLURM_ARRAY_TASK_MIN)) && ! has_collector "$SLURM_ARRAY_JOB_ID"; then
  inherit_options
  after=(--dependency="afterok:$SLURM_ARRAY_JOB_ID" --kill-on-invalid-dep=yes --job-name=pykolmo-collect)
  collector=("$jobs/collect.sbatch" "$@" --levels "$levels")
  # A site may refuse an option that it would have filled in itself.
  options=("${after[@]}" "${inherited[@]}" "${inherited_size[@]}")
  submit "${collector[@]}" || {
    options=("${after[@]}" --ntasks="$SLURM_NTASKS" --time="$(queued %l)")
    account=$SLURM_JOB_ACCOUNT partition=$SLURM_JOB_PARTITION submit "${collector[@]}"
  } || say "cannot submit the job that collects; when the array is done, run collect.sbatch with the same arguments"
fi

[[ $levels =~ ^[0-9]+$ ]] && ((SLURM_ARRAY_TASK_ID >= levels)) && exit 0
run_resumably "$SLURM_NTASKS" converge "$@" --levels "$levels" --level "$SLURM_ARRAY_TASK_ID"

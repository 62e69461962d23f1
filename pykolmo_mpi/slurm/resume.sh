# Runs pykolmo in a SLURM job, and requeues the job if it stops early.
# It reads the arrays `pykolmo` and `modules`, and `mpi` and `most_requeues`.

# The plain id of one task of an array may also stand for the whole array.
job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-${SLURM_JOB_ID:?submit this script with sbatch}}

# srun passes USR1 on to the ranks; on TERM it would kill them.
warned='' step=''
trap 'warned=yes; [[ -z $step ]] || kill -USR1 "$step" 2>/dev/null' USR1 TERM

say() { echo "job $job: $*" >&2; }

if ((${#modules[@]})); then
  type module &>/dev/null || source /etc/profile
  module load "${modules[@]}" || { say "cannot load the modules ${modules[*]}"; exit 1; }
fi

if [[ -z $mpi$SLURM_MPI_TYPE ]] && scontrol show config | grep -Eq '^MpiDefault *= *(none|\(null\))'; then
  srun --mpi=list 2>&1 | grep -q pmix && mpi=pmix
fi

# run_resumably RANKS solve|evaluate|converge ARGUMENTS...: returns pykolmo's status, unless the job must go on later.
# A --checkpoint or --walltime among the ARGUMENTS comes last, and so wins.
run_resumably() {
  local ranks=$1 command=$2 checkpoint=pykolmo-$job.checkpoint status=75 left
  shift 2
  left=$(squeue --noheader --jobs="$job" --format=%L)
  [[ $left =~ ^[0-9:-]+$ ]] || left='' # UNLIMITED
  if [[ -z $warned ]]; then
    # In the background, for bash runs no trap while a command is in the foreground.
    # Killing the other ranks at the first exit would hide status 75; --wait still ends those that hang.
    srun --ntasks="$ranks" --nodes="$((ranks < SLURM_JOB_NUM_NODES ? ranks : SLURM_JOB_NUM_NODES))" \
      ${mpi:+"--mpi=$mpi"} --kill-on-bad-exit=0 --wait=30 \
      "${pykolmo[@]}" "$command" --checkpoint "$checkpoint" ${left:+--walltime "$left"} "$@" &
    step=$!
    [[ -z $warned ]] || kill -USR1 "$step"
    while kill -0 "$step" 2>/dev/null; do wait "$step"; done # a trap cuts a wait short
    wait "$step"
    status=$? step=''
  fi
  # Ranks that are still starting have no handler yet, and die of the signal.
  if ((status == 128 + $(kill -l USR1))) || [[ $warned && $status -gt 128 ]]; then status=75; fi

  if ((status == 0 || status == 3)); then
    rm -rf "$checkpoint"
    return $status
  fi
  ((status != 75)) || requeue
  [[ ! -d $checkpoint ]] || say "to go on from the finished work, submit again with --checkpoint $checkpoint"
  return $status
}

# Returns only if the job is not to run again.
requeue() {
  local count=${SLURM_RESTART_COUNT:-0}
  if [[ $(squeue --noheader --jobs="$job" --format=%T) != RUNNING ]]; then
    say "ended by SLURM or by scancel" # a requeue would bring a cancelled job back
  elif ((count >= most_requeues)); then
    say "not finished after $count requeues, which is the limit"
  else
    say "stopped early; requeue $((count + 1)) of at most $most_requeues"
    scontrol requeue "$job" && exit 75
    say "SLURM refused the requeue"
  fi
}

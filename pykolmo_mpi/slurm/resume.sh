# Runs pykolmo in a SLURM job, and requeues the job if it stops early.
# It reads the arrays `pykolmo` and `modules`, and `mpi`, `most_requeues` and `default_ranks`.

job=''
say() { echo "${job:+job $job: }$*" >&2; }

# queued FORMAT: what squeue says of this job. A busy controller is asked again.
queued() {
  local pause
  for pause in 2 5 0; do
    squeue --noheader --jobs="$job" --format="$1" && return
    sleep $pause
  done
}

# Sets `job` and SLURM_NTASKS, listens for SLURM's warning, and loads the modules.
begin_job() {
  # The plain id of one task of an array may also stand for the whole array.
  job=${SLURM_ARRAY_TASK_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
  job=${job:-${SLURM_JOB_ID:?submit this script with sbatch}}

  # Started by srun, one copy of the script is enough, and its ranks would wait for ever for that step's CPUs.
  if [[ ${0##*/} != slurm_script && $SLURM_STEP_ID ]]; then
    ((SLURM_PROCID == 0)) || exit 0
    export SLURM_OVERLAP=1
  fi

  # srun passes USR1 on to the ranks; on TERM it would kill them.
  warned='' step=''
  trap 'warned=yes; [[ -z $step ]] || kill -USR1 "$step" 2>/dev/null' USR1 TERM

  load_modules || exit
  clean_environment
  count_ranks
  [[ $mpi$SLURM_MPI_TYPE ]] || choose_mpi
}

load_modules() {
  ((${#modules[@]})) || return 0
  type module &>/dev/null || source /etc/profile
  module load "${modules[@]}" || { say "cannot load the modules ${modules[*]}"; return 1; }
}

# The job has the variables of the shell that submitted it, which may itself have been in a job.
clean_environment() {
  unset "${!SQUEUE_@}" "${!SCONTROL_@}" SLURM_CLUSTERS SLURM_LABELIO SLURM_STD{OUT,ERR}MODE SRUN_EXPORT_ENV
  [[ -z ${SLURM_CPU_BIND_LIST+set} ]] || unset "${!SLURM_CPU_BIND@}" # another step's CPUs
  if [[ $SLURM_MEM_PER_CPU && $SLURM_MEM_PER_NODE ]]; then           # srun refuses the two together
    if [[ $(scontrol show job "$job") == *MinMemoryCPU=* ]]; then unset SLURM_MEM_PER_NODE; else unset SLURM_MEM_PER_CPU; fi
  fi
  export SLURM_EXPORT_ENV=ALL # after sbatch --export=NONE, the ranks must still get this script's modules
}

# The ranks that sbatch was asked for. If it was told no number: one for each node, or `default_ranks` if they fit.
count_ranks() {
  local entry room=0 nodes=$SLURM_JOB_NUM_NODES
  for entry in ${SLURM_TASKS_PER_NODE//,/ }; do # as in 4(x2),3
    [[ $entry =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]] && room=$((room + BASH_REMATCH[1] * ${BASH_REMATCH[3]:-1}))
  done
  local asked=${SLURM_NTASKS:-$((nodes * ${SLURM_NTASKS_PER_NODE:-0}))}
  if ((asked < nodes || asked > room)); then # none, or another job's
    asked=$((default_ranks < room ? default_ranks : room))
    [[ -z $SLURM_NTASKS_PER_SOCKET$SLURM_NTASKS_PER_CORE$SLURM_NTASKS_PER_GPU ]] || asked=$room
    unset SLURM_NPROCS SLURM_NTASKS_PER_NODE
  fi
  export SLURM_NTASKS=$((asked > nodes ? asked : nodes))
}

# The plugin that this installation's MPI library speaks to, unless the site's default is that one, or a vendor's own.
choose_mpi() {
  local default suited
  default=$(scontrol show config | sed -n 's/^MpiDefault *= *//p')
  suited=$("${pykolmo[@]}" job --srun-mpi 2>/dev/null)
  case $default in
    none | '(null)' | '') suited=${suited:-pmix} ;;
    pmi*) [[ $default != "$suited"* ]] || return 0 ;;
    *) return 0 ;;
  esac
  if [[ $suited && $(srun --mpi=list 2>&1) == *"$suited"* ]]; then mpi=$suited; fi
}

enter() { cd "$1" 2>/dev/null || { say "$(uname -n) does not see $1; work in a folder that all nodes share"; exit 2; }; }

# A rank that cannot start would leave the others waiting for it in MPI.
nodes_see() {
  local nodes=$SLURM_JOB_NUM_NODES
  local look='for path; do [[ -e $path ]] || { echo "$0: $(uname -n) does not see $path, but all nodes must" >&2; exit 2; }; done'
  ((nodes == 1)) || env -u SLURM_NTASKS_PER_NODE srun --nodes="$nodes" --ntasks="$nodes" --mpi=none --chdir=/ \
    --kill-on-bad-exit=0 "$BASH" -c "$look" "job $job" "$@" </dev/null
}

# launch RANKS COMMAND...: srun, whose status is 75 if the ranks were stopped.
launch() {
  local ranks=$1 status heard errors copier srun=(srun)
  shift
  ((ranks == SLURM_NTASKS)) || srun=(env -u SLURM_NTASKS_PER_NODE srun)
  heard=$(mktemp) || heard=/dev/null
  exec {errors}> >(trap '' USR1 TERM; exec tee "$heard" >&2)
  copier=$!
  # In the background, for bash runs no trap while a command is in the foreground.
  # Killing the other ranks at the first exit would hide its status; --wait still ends those that hang.
  "${srun[@]}" --ntasks="$ranks" --nodes="$((ranks < SLURM_JOB_NUM_NODES ? ranks : SLURM_JOB_NUM_NODES))" \
    ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} ${mpi:+"--mpi=$mpi"} \
    --kill-on-bad-exit=0 --wait="${SLURM_WAIT:-30}" "$@" 2>&$errors &
  step=$!
  exec {errors}>&-
  [[ -z $warned ]] || kill -USR1 "$step"
  while kill -0 "$step" 2>/dev/null; do wait "$step"; done # a trap cuts a wait short
  wait "$step"
  status=$? step=''
  wait "$copier" 2>/dev/null

  # Ranks that are still starting have no handler yet, and die of the signal.
  if ((status == 128 + $(kill -l USR1))) || [[ $warned && $status -gt 128 ]]; then status=75; fi
  # A stop that ends in MPI_Abort has the status of the ranks that this kills.
  if ((status != 0 && status != 3)) && grep -Eqa 'pykolmo: (on rank [0-9]+: )?stopped ' "$heard"; then status=75; fi
  [[ ! -f $heard ]] || rm "$heard"
  return $status
}

# run_resumably RANKS solve|evaluate|converge ARGUMENTS...: returns pykolmo's status, unless the job must go on later.
# A --checkpoint or --walltime among the ARGUMENTS comes last, and so wins.
run_resumably() {
  local ranks=$1 command=$2 checkpoint=pykolmo-$job.checkpoint status=75 left program
  shift 2
  program=$(type -P "${pykolmo[0]}") || { say "$(uname -n) cannot run ${pykolmo[0]}; all nodes must see it"; return 2; }
  [[ $program == /* ]] || program=$PWD/$program
  nodes_see "$PWD" "$program" || [[ $warned ]] || return 2

  left=$(queued %L)
  [[ $left =~ ^[0-9:-]+$ && $left =~ [1-9] ]] || left='' # UNLIMITED
  local run=("$ranks" "${pykolmo[@]}" "$command" --checkpoint "$checkpoint" ${left:+--walltime "$left"} "$@")
  if [[ -z $warned ]]; then
    if [[ $command == evaluate ]]; then keep_answer "${run[@]}"; else launch "${run[@]}"; fi
    status=$?
  fi

  if ((status == 0 || status == 3)); then
    rm -rf "$checkpoint"
    return $status
  fi
  ((status != 75)) || requeue
  ((status != 137)) || say "a rank was killed. If it lacked memory, ask for more with --mem-per-cpu"
  [[ ! -d $checkpoint ]] || say "to go on from the finished work, submit again with --checkpoint $checkpoint"
  return $status
}

# As launch, for a command that only prints its answer: that goes to a file of its own as well as to the log.
keep_answer() {
  local word status answer=pykolmo-$job.txt
  for word in "$@"; do [[ $word != --json ]] || answer=pykolmo-$job.json; done
  launch "$@" >".$answer.partial"
  status=$?
  cat ".$answer.partial"
  if ((status == 0 || status == 3)); then mv ".$answer.partial" "$answer" && say "the answer is in $answer"; fi
  rm -f ".$answer.partial"
  return $status
}

# Returns only if the job is not to run again.
requeue() {
  local count=${SLURM_RESTART_COUNT:-0} state
  state=$(queued %T)
  if [[ -z $state ]]; then
    say "SLURM does not answer, so the job cannot be requeued"
  elif [[ $state != RUNNING ]]; then
    say "ended by SLURM or by scancel" # a requeue would bring a cancelled job back
  elif ((count >= most_requeues)); then
    say "not finished after $count requeues, which is the limit"
  else
    say "stopped early; requeue $((count + 1)) of at most $most_requeues"
    scontrol requeue "$job" && exit 75
    say "SLURM refused the requeue"
  fi
}

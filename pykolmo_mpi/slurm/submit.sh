# Submits jobs, also from within a job.

# sbatch, without the variables that describe the present job: the new one would take them for its own.
submit_job() (
  if [[ $SLURM_JOB_NODELIST ]]; then
    for name in "${!SLURM_@}"; do [[ $name =~ ^SLURM_(CONF.*|CLUSTERS|JWT|MPI_TYPE|UMASK|WAIT)$ ]] || unset "$name"; done
  fi
  exec sbatch "$@"
)

# any_is PATTERN WORDS...
any_is() {
  local word pattern=$1
  shift
  for word in "$@"; do [[ ! $word =~ $pattern ]] || return 0; done
  return 1
}
memory_option='^--mem(-per-[cg]pu)?(=|$)' # sbatch refuses any two of these

# Sets `inherited` to sbatch's options for this job, all but its size, and `inherited_size` to the rest.
# They are read from SLURM's record, which has them however they were given.
inherit_options() {
  local record pair pattern
  record=" $(scontrol show job "$job")"
  inherited=() inherited_size=(--nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_NTASKS")
  for pair in Account:account Partition:partition QOS:qos Reservation:reservation Features:constraint Nice:nice \
    ReqNodeList:nodelist ExcNodeList:exclude Licenses:licenses WCKey:wckey MinTmpDiskNode:tmp MailUser:mail-user \
    MailType:mail-type TimeLimit:time MinMemoryNode:mem MinMemoryCPU:mem-per-cpu NtasksPerN:B:S:C:ntasks-per-node; do
    pattern=" ${pair%:*}=([^[:space:]]+)"
    [[ $record =~ $pattern ]] || continue
    local option=--${pair##*:} value=${BASH_REMATCH[1]}
    [[ $option != --ntasks-per-node ]] || value=${value%%:*}
    [[ $value != '(null)' && $value != \** && ($value != 0 || $option == --mem) ]] || continue # * marks a default
    case $option in
      --time | --mem* | --ntasks*) inherited_size+=("$option=$value") ;;
      *) inherited+=("$option=$value") ;;
    esac
  done
  pattern=$' Comment=([^\n]*[^\n ])'
  [[ ! $record =~ $pattern ]] || inherited+=("--comment=${BASH_REMATCH[1]}")
  pattern=' TresPerNode=gres[:/]([^[:space:]]+)'
  [[ ! $record =~ $pattern ]] || inherited+=("--gres=${BASH_REMATCH[1]//,gres[:\/]/,}")
  [[ $record != *' OverSubscribe=NO '* ]] || inherited+=(--exclusive)
  [[ -z $SLURM_CPUS_PER_TASK ]] || inherited+=(--cpus-per-task="$SLURM_CPUS_PER_TASK")
  unset SBATCH_ARRAY_INX SBATCH_WAIT # the new job would be an array, or this one would wait for it
}

# has_collector JOB: whether an earlier run of that job has submitted its collector. A node may have failed before that.
has_collector() {
  ((${SLURM_RESTART_COUNT:-0})) && squeue --noheader --user="$UID" --format='%j %E' | grep -Eq "collect .*:$1[^0-9]"
}

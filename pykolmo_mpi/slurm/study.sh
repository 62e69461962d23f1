# A study: one job for each level, and a collector that writes the report.
# It reads `name`, `workplace`, `folder`, `overwrite` and `size_options`, and the arrays `study`, `sizes` and `collector`.

# submit_part SIZE SBATCH_OPTIONS... /dev/stdin ARGUMENTS...: this script, with SIZE in place of its own.
submit_part() {
  local option size=$1
  shift
  {
    echo '#!/bin/bash'
    for option in $size; do
      [[ $option =~ $memory_option ]] && any_is "$memory_option" "$@" || echo "#SBATCH $option"
    done
    sed -E "1d; /^#SBATCH --($size_options)=/d" "$0"
  } | submit_job "$@"
}

# Sets `capped` to the options that keep a job of this SIZE within the present one, which sbatch may have made smaller.
cap() {
  capped=()
  [[ $SLURM_JOB_ID ]] || return 0
  if any_is ^--nodelist "${inherited[@]}" || [[ $1 =~ --ntasks=([0-9]+) && ${BASH_REMATCH[1]} -gt $SLURM_NTASKS ]]; then
    capped+=(--nodes="$SLURM_JOB_NUM_NODES" --ntasks="$SLURM_NTASKS")
  fi
  local minutes
  minutes=$(queued %l | awk -F '[-:]' 'NF > 1 { print $(NF - 1) + 60 * (NF > 2) * $(NF > 2 ? NF - 2 : 1) + 1440 * (NF > 3) * $1 }')
  if [[ $minutes && $1 =~ --time=([0-9]+) && ${BASH_REMATCH[1]} -gt $minutes ]]; then
    capped+=(--time="$minutes" --signal=B:USR1@$((minutes < 20 ? 6 * minutes : 120)))
  fi
}

# submit_levels FINEST SBATCH_OPTIONS...: the unfinished levels up to FINEST; all of them, or none. It sets `ids`.
submit_levels() {
  local level=$1 word id options=()
  shift
  ids=()
  for word in "$@"; do [[ $word =~ ^(-W|--wait)$ ]] || options+=("$word"); done # only the collector is waited for
  if [[ $overwrite ]]; then (enter "$workplace" && "${pykolmo[@]}" job --open-study "${study[@]}") || return; fi
  for (( ; level >= 0; level--)); do
    [[ ! -f $folder/level-$level.h5 ]] || continue
    cap "${sizes[level]}"
    id=$(unset SBATCH_WAIT; submit_part "${sizes[level]}" "${options[@]}" "${capped[@]}" --parsable \
      --job-name="$name-level-$level" /dev/stdin level $level) || { withdraw; return 1; }
    ids+=("${id%;*}")
    say "level $level is job ${id%;*}"
  done
}

withdraw() { ((${#ids[@]} == 0)) || scancel "$@" "${ids[@]}" 2>/dev/null; }

# submit_study SBATCH_OPTIONS...: the levels and the collector.
submit_study() {
  local id after=''
  submit_levels $((${#sizes[@]} - 1)) "$@" || return
  # After any end of the levels, so that it never stays in the queue, and can say which of them failed.
  for id in "${ids[@]}"; do after+=:$id; done
  submit_part "$collector" "$@" ${after:+"--dependency=afterany$after"} --job-name="$name-collect" /dev/stdin collect ||
    { withdraw; return 1; }
}

# Sets `ids` to the jobs of the other levels that this job has submitted, and that have not ended.
find_levels() {
  mapfile -t ids < <(squeue --noheader --user="$UID" --format='%i %j' |
    awk -v job="$job" '$0 ~ "-" job "-level-[0-9]+$" { print $1 }')
  ((${#ids[@]}))
}

# The job that sbatch makes of this script solves the finest level and collects, so that its end is the study's.
lead_study() {
  local finest=$((${#sizes[@]} - 1))
  name+=-$job
  find_levels || { inherit_options && submit_levels $((finest - 1)) "${inherited[@]}"; } ||
    say "cannot submit the other levels, so this job solves them all"
  solve_level $finest || return
  # A level that has not begun may be waiting for this job's own nodes, and so is solved here.
  while [[ -z $warned ]] && find_levels; do
    withdraw --state=PENDING
    sleep $((SECONDS < 300 ? 1 : 20)) # a long job can spare the controller
  done
  solve_all
}

# The checkpoint lies in the study's folder, where a level that is submitted again finds it.
converge() {
  enter "$workplace"
  run_resumably "$SLURM_NTASKS" converge --checkpoint "$folder/checkpoint" "${study[@]:1}" "$@"
}

solve_level() {
  converge --level "$1" || return
  rm -rf "$folder/checkpoint/level-$1"
}

collect() {
  local level missing=()
  for level in "${!sizes[@]}"; do [[ -f $folder/level-$level.h5 ]] || missing+=("$level"); done
  if ((${#missing[@]})); then
    say "there is no report, for $(uname -n) finds no level ${missing[*]} in $folder. The logs of the levels say why."
    say "Submit the study again, and it goes on from the finished work"
    return 1
  fi
  solve_all
}

solve_all() { converge && rm -rf "$folder/checkpoint"; }

run_study() {
  if [[ -z $SLURM_JOB_ID ]]; then
    [[ -z $overwrite ]] || load_modules || return
    submit_study "$@"
    return
  fi
  begin_job
  case ${0##*/}:$1 in
    slurm_script:level) solve_level "$2" ;;
    slurm_script:collect) collect ;;
    slurm_script:*) lead_study ;;
    *) solve_all ;; # run within an allocation
  esac
}

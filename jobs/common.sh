# What every script here begins with, once it has set `jobs` to this folder.
source "$jobs/site.sh" && source "$jobs/../pykolmo_mpi/slurm/submit.sh" && source "$jobs/../pykolmo_mpi/slurm/resume.sh" || exit

layout_option='^(-[nN]|--ntasks|--nodes)'

# submit SCRIPT ARGUMENTS...: with the site's settings, and then the array `options`, which wins over them.
submit() {
  local word all=(${account:+"--account=$account"} ${partition:+"--partition=$partition"})
  for word in "${sbatch_options[@]}"; do
    [[ $word == *=* && $word =~ $memory_option ]] && any_is "$memory_option" "${options[@]}" && continue
    [[ $word == --ntasks=* ]] && any_is "$layout_option" "${options[@]}" && continue
    all+=("$word")
  done
  all+=("${options[@]}")
  # The scripts ask for two CPUs and not for two ranks, for --ntasks would override any other way to give a layout.
  if any_is "$layout_option" "${all[@]}"; then
    all=(--mincpus=1 "${all[@]}")
  elif ! any_is '^(-[wF]|--node)' "${all[@]}"; then
    all=(--mincpus=1 --ntasks=2 "${all[@]}")
  fi
  submit_job "${all[@]}" "$@"
}

# Sets `levels` to the value of --levels among the arguments, if there is one.
read_levels() {
  while (($#)); do
    case $1 in
      --levels) levels=$2 ;;
      --levels=*) levels=${1#*=} ;;
    esac
    shift
  done
}

# A script that is run by hand, and not by sbatch, submits itself. The words before a -- go to sbatch.
options=()
if [[ $(dirname "$0") -ef $jobs ]]; then
  arguments=()
  for word in "$@"; do
    if [[ $word == -- ]]; then options+=("${arguments[@]}") arguments=(); else arguments+=("$word"); fi
  done
  levels=''
  read_levels "${arguments[@]}"
  [[ ${0##*/} == converge.sbatch && $levels =~ ^[1-9][0-9]*$ ]] && options=("--array=0-$((levels - 1))" "${options[@]}")
  submit "$0" "${arguments[@]}"
  exit
fi

default_ranks=2
begin_job

# What every script here begins with, once it has set `jobs` to this folder.
source "$jobs/site.sh" || exit

# submit SBATCH_OPTIONS... SCRIPT ARGUMENTS...
submit() {
  sbatch ${account:+"--account=$account"} ${partition:+"--partition=$partition"} "${sbatch_options[@]}" "$@"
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
if [[ $(dirname "$0") -ef $jobs ]]; then
  options=() arguments=()
  for word in "$@"; do
    if [[ $word == -- ]]; then options+=("${arguments[@]}") arguments=(); else arguments+=("$word"); fi
  done
  levels=''
  read_levels "${arguments[@]}"
  [[ ${0##*/} == converge.sbatch && $levels =~ ^[1-9][0-9]*$ ]] && options+=("--array=0-$((levels - 1))")
  submit "${options[@]}" "$0" "${arguments[@]}"
  exit
fi

source "$jobs/../pykolmo_mpi/slurm/resume.sh" || exit

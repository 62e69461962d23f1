# Your site's settings, for every script in this folder.

account=''         # empty: your default
partition=''       # empty: the site's default
sbatch_options=()  # any others, such as (--qos=long --mem-per-cpu=2G)

modules=()         # those that pykolmo was installed with, such as (gcc openmpi hdf5 petsc python)
mpi=''             # srun's --mpi: pmix for Open MPI, pmi2 for MPICH. Empty: the one that suits pykolmo's MPI library
most_requeues=20

pykolmo=("$jobs/../.venv/bin/pykolmo")
[[ -x ${pykolmo[0]} ]] || pykolmo=(pykolmo)

# All that differs from one cluster to the next. The batch scripts and slurm/submit read this file.
# shellcheck shell=bash disable=SC2034

# Left empty, the cluster's defaults hold.
ACCOUNT=""
PARTITION=""

# Any other flags of sbatch, such as (--time=04:00:00 --qos=normal --ntasks-per-core=1).
SBATCH_FLAGS=()

# Run at the start of every job. Load the modules that vempar was installed with.
load_modules() {
    : # module load gcc openmpi petsc python
}

# What starts the ranks: "mpiexec", or "srun --mpi=pmix" (`srun --mpi=list` shows the choices).
MPIEXEC=${MPIEXEC:-mpiexec}

# The Python that has vempar. Left empty: the checkout's .venv, and else python3.
VEMPAR_PYTHON=${VEMPAR_PYTHON:-}

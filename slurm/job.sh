# Sourced by every batch script: apply the site's settings, and define how vempar is started.
# shellcheck shell=bash

slurm_folder=$(dirname -- "${BASH_SOURCE[0]}")
# shellcheck source=slurm/site.sh
source "${VEMPAR_SITE:-$slurm_folder/site.sh}" || exit
load_modules || exit
export MPIEXEC

if [[ -z ${VEMPAR_PYTHON:-} ]]; then
    VEMPAR_PYTHON=${VEMPAR_VENV:-$slurm_folder/../.venv}/bin/python
    [[ -x $VEMPAR_PYTHON ]] || VEMPAR_PYTHON=python3
fi
if ! "$VEMPAR_PYTHON" -P -c 'import vempar' 2>/dev/null; then
    echo "vempar: error: $VEMPAR_PYTHON has no vempar: run scripts/setup, or set VEMPAR_PYTHON in site.sh" >&2
    exit 2
fi

# Given only --nodes, sbatch allots one task to each and does not count them.
export SLURM_NTASKS=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}

vempar_alone() {
    exec "$VEMPAR_PYTHON" -P -m vempar "$@"
}

vempar_on_all_ranks() {
    exec "$VEMPAR_PYTHON" -P -m vempar.launcher "$SLURM_NTASKS" -P -m vempar "$@"
}

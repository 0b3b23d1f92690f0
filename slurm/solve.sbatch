#!/usr/bin/env bash
# One solve on all the ranks of the job. The arguments are those of `vempar solve`.
#
#     slurm/submit --ntasks=128 slurm/solve.sbatch voronoi:100000 --degree 4 --json
#
#SBATCH --job-name=vempar-solve
#SBATCH --output=%x-%j.out
#SBATCH --error=%x-%j.err
#SBATCH --time=01:00:00

# SLURM runs a copy of this script, but knows where the original is. It may name it once for each task of
# an array, and before version 23.02 it adds the arguments.
original=$(squeue --noheader --jobs="${SLURM_JOB_ID:?submit this script with sbatch}" --format=%o | head -n 1)
while [[ ! -f $original && $original == *" "* ]]; do original=${original% *}; done
# shellcheck source=slurm/job.sh
source "$(dirname -- "$original")/job.sh" || exit

vempar_on_all_ranks solve "$@"

#!/usr/bin/env bash
# Strong scaling: one mesh on 1, 2, 4, ... of the ranks of the job.
# The arguments are those of `vempar scaling strong`.
#
#     slurm/submit --ntasks=128 slurm/strong.sbatch random:200000 --degree 3 --output strong
#
#SBATCH --job-name=vempar-strong
#SBATCH --output=%x-%j.out
#SBATCH --error=%x-%j.err
#SBATCH --time=02:00:00
#SBATCH --exclusive

# SLURM runs a copy of this script, but knows where the original is. It may name it once for each task of
# an array, and before version 23.02 it adds the arguments.
original=$(squeue --noheader --jobs="${SLURM_JOB_ID:?submit this script with sbatch}" --format=%o | head -n 1)
while [[ ! -f $original && $original == *" "* ]]; do original=${original% *}; done
# shellcheck source=slurm/job.sh
source "$(dirname -- "$original")/job.sh" || exit

vempar_alone scaling strong "$@"

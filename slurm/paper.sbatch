#!/usr/bin/env bash
# The experiments of the paper. The arguments are those of `vempar study paper`.
# Submitted again, the study goes on where it stopped.
#
#     slurm/submit --ntasks=4 slurm/paper.sbatch --output paper
#
#SBATCH --job-name=vempar-paper
#SBATCH --output=%x-%j.out
#SBATCH --error=%x-%j.err
#SBATCH --time=02:00:00

# SLURM runs a copy of this script, but knows where the original is. It may name it once for each task of
# an array, and before version 23.02 it adds the arguments.
original=$(squeue --noheader --jobs="${SLURM_JOB_ID:?submit this script with sbatch}" --format=%o | head -n 1)
while [[ ! -f $original && $original == *" "* ]]; do original=${original% *}; done
# shellcheck source=slurm/job.sh
source "$(dirname -- "$original")/job.sh" || exit

vempar_on_all_ranks study paper "$@"

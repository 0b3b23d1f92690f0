import pytest

from vempar.partition.launch import launch

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
STEP = BATCH | {"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "8"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, (0, 1)),
        (BATCH, (0, 1)),
        (STEP, (3, 8)),
        (STEP | {"OMPI_COMM_WORLD_RANK": "11", "OMPI_COMM_WORLD_SIZE": "16"}, (11, 16)),
        (STEP | {"PMI_RANK": "0", "PMI_SIZE": "1"}, (0, 1)),
        ({"PMIX_RANK": "2"}, (2, None)),
        ({"PMI_RANK": "", "PMI_SIZE": "many"}, (0, 1)),
    ],
)
def test_the_innermost_launcher_tells_rank_and_size(environment, expected):
    assert launch(environment) == expected

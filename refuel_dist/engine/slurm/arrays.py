"""In a Slurm job array, tasks that are given one name for their output must not replace each other's file."""

from __future__ import annotations

import os
import warnings

from refuel_dist.files.locations import label, local_path


def own_output(location: str | None) -> str | None:
    """Give each task of a Slurm array an output of its own.

    The first task to claim a name keeps it. Any other gets that name with its number in it.
    """
    array, task = os.environ.get("SLURM_ARRAY_JOB_ID"), os.environ.get("SLURM_ARRAY_TASK_ID")
    if not (array and task) or location is None or location == "-":
        return location
    if (path := local_path(location)) is None:
        if task not in location:
            warnings.warn(
                f"{label(location)}: each task of the array that writes this replaces the others' file.",
                stacklevel=1,
            )
        return location
    if path.exists() and not path.is_file():  # Such as /dev/null.
        return location
    claim = path.with_name(f".{path.name}.array-{array}")
    try:
        claim.symlink_to(task)  # One step, also on NFS.
    except FileExistsError:
        if (owner := os.readlink(claim)) != task:
            own = path.with_name(f"{path.stem}.task{task}{path.suffix}")
            warnings.warn(
                f"{path} belongs to task {owner} of this array, so this task writes {own}.", stacklevel=1
            )
            return str(own)
    except OSError:  # The check of the output will say if the folder cannot be written.
        pass
    return location

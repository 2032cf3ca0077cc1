"""Things that are slow to make, and that all the processes of one test run share."""

import atexit
import fcntl
import os
import shutil
import tempfile
from pathlib import Path

# The first process of a run makes the folder, and the others inherit its name.
if "TEST_RUN_FOLDER" not in os.environ:
    os.environ["TEST_RUN_FOLDER"] = tempfile.mkdtemp(prefix="macportal-run-")
    atexit.register(shutil.rmtree, os.environ["TEST_RUN_FOLDER"], ignore_errors=True)
_FOLDER = Path(os.environ["TEST_RUN_FOLDER"])


def made_once(name, make):
    """The path of a file or folder that `make(path)` creates, at the first call of the run."""
    path = _FOLDER / name
    with (_FOLDER / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            draft = Path(tempfile.mkdtemp(dir=_FOLDER), name)
            make(draft)
            draft.rename(path)
    return path

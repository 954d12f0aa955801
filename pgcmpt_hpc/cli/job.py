"""pgcmpt job"""

import argparse

from ..batch.requeue import attempt
from ..errors import Interrupted, PgcmptError
from ..storage.files import make_folder, write_atomically


def job(options: argparse.Namespace) -> int:
    """`exit_status` in the folder tells `pgcmpt status` that the job has ended for good."""
    folder, ended = options.output, options.output / "exit_status"
    arguments = ["run", f"--output={folder}", *(["--overwrite"] if options.overwrite else []), "--", str(options.path)]
    make_folder(folder)
    ended.unlink(missing_ok=True)
    try:
        status = attempt(arguments, folder, options.notice, options.requeues)
    except PgcmptError as error:
        write_atomically(ended, f"{error.exit_status}\n")
        raise
    if status is None:
        return Interrupted.exit_status
    write_atomically(ended, f"{status}\n")
    return status

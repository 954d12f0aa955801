"""The exceptions that the package raises on purpose."""


class PgcmptError(Exception):
    """A failure whose message is all that the user needs."""

    exit_status = 1


class InputError(PgcmptError):
    """Bad input. The message names the file, the place and the cause."""

    exit_status = 2


class Interrupted(PgcmptError):
    """A signal or the wall time ended the run after a checkpoint. The same call resumes it."""

    exit_status = 4


NOT_CONVERGED = 3
ABORTED = 130  # by Ctrl-C, without a checkpoint
STOPPING = "\nStopping after this step, with a checkpoint. Another Ctrl-C ends the job at once."

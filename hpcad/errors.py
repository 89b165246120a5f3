"""The failures that a user can act on, each with its exit status."""


class HpcadError(Exception):
    """A failure with a message for the user. Under MPI it is raised on every rank at once."""

    exit_status = 1


class InputError(HpcadError):
    """A file, setting or resource is unusable. The message names the cause and the remedy."""

    exit_status = 2


class ConvergenceError(HpcadError):
    """A nonlinear or linear solve missed its tolerance."""

    exit_status = 3


class StoppedEarly(HpcadError):
    """A signal or the wall-time limit ended the run at a point from which it can resume."""

    exit_status = 4

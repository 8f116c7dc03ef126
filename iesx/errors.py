"""What can go wrong, each kind with the command's exit status."""


class IesxError(Exception):
    """A failure that is reported as a message, without a traceback."""

    exit_status = 1


class CaseError(IesxError, ValueError):
    """Bad input. The message has one line a mistake."""

    exit_status = 2


class InfeasibleError(IesxError):
    """No plan meets the case's limits, or its cost has no floor."""

    exit_status = 3


class NoPlanError(IesxError):
    """The solver stopped before it found a physical plan."""

    exit_status = 4


class AuditError(IesxError):
    """A result does not satisfy the true equations."""

    exit_status = 4


class IesxWarning(UserWarning):
    """Something allowed that is probably not what was meant."""

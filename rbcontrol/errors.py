"""The errors that rbcontrol raises on purpose."""


class RbcontrolError(Exception):
    """Base of every deliberate error. The message names the cause and the mend."""


class InputError(RbcontrolError, ValueError):
    """The problem as stated is invalid or has no answer. The command line exits with 2."""


class AnalysisError(RbcontrolError):
    """A valid problem could not be solved. The command line exits with 1."""


class UnstableError(AnalysisError):
    """A system has a pole that does not decay, so it has no stationary response."""

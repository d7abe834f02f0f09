"""The exception that bad input raises."""


class DataError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class WorkerError(DataError):
    """The processes or the cluster that were to do the work are missing or have died. The data are not at fault."""

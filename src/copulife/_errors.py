"""The exception that bad input raises."""


class DataError(ValueError):
    """The input cannot be used. The message names the cause and the remedy. It is a `ValueError`.

    Examples
    --------
    >>> import copulife as cl
    >>> try:
    ...     cl.Weibull(-2, 1000)
    ... except cl.DataError as error:
    ...     print(error)
    shape must be above 0, not -2.
    """


class WorkerError(DataError):
    """The processes or the cluster that were to do the work are missing or have died. The data are not at fault."""

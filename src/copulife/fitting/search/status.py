"""How a search for an estimate ended."""

from enum import Enum, auto


class Status(Enum):
    CONVERGED = auto()
    #: A parameter is at an end of its range that is a model in its own right, such as independence.
    BOUNDARY = auto()
    #: The dependence ran to a limit, or the likelihood is too flat to place it.
    UNBOUNDED = auto()
    #: Tau was imposed.
    ASSUMED = auto()
    FAILED = auto()
    #: It has no likelihood that both holds for the records and can be computed in reasonable time.
    LEFT_OUT = auto()

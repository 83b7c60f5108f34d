"""The errors that the program reports as one line, each with its exit code."""


class GpthoaError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 1


class InputError(GpthoaError, ValueError):
    """A setting, argument or file is wrong. The message names the key, file or row."""

    exit_code = 2


class GoalMissed(GpthoaError):
    """The job ran to its end and saved its best plan, but that plan misses the goal."""

    exit_code = 3

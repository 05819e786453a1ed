"""The one exception that bad input raises."""


class MotionSegError(ValueError):
    """An expected failure. Its message is one line that names the cause and the remedy."""


def one_line(error: BaseException) -> str:
    """A library's exception as text that fits inside one of our messages."""
    return " ".join(str(error).split()) or type(error).__name__

"""One line for each way that a run can fail."""

from adatap.errors import InputError
from adatap.parallel.tasks import WorkerDied


def expected(error: BaseException) -> bool:
    """Whether the input or the machine is to blame, as opposed to a fault in adatap."""
    return isinstance(error, InputError | OSError | MemoryError | WorkerDied)


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The memory ran out. Use a part of the image, or fewer threads."
    return str(error) if expected(error) else f"unexpected {type(error).__name__}: {error}"

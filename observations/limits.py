"""Limits far above real use, so that a wrong or hostile file is refused before it fills the memory."""

from .errors import InputError

MAX_BYTES = 256 * 2**20  # of one file, after unpacking
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
MAX_DAYS = 200 * 366
MAX_CLASSES = 200_000


def within_limit(source: str, found: int, limit: int, what: str, fix: str) -> None:
    if found > limit:
        raise InputError(f"{source}: more than the limit of {limit:,} {what}. {fix}")

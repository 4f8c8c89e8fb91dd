"""How much is read. The limits hold for what a file unpacks to."""

MAX_BYTES = 100 * 2**20
MAX_ROWS = 2_000_000
MAX_CELLS = MAX_BYTES // 4


def check_bytes(size: int, name: str) -> None:
    """Refuse a file, or what it unpacks to, of ``size`` bytes if that is too large."""
    if size > MAX_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_BYTES // 2**20} MiB.")


def check_rows(rows: int) -> None:
    """Refuse a table that is too long."""
    if rows > MAX_ROWS:
        raise ValueError(f"The table has {rows:,} rows; the limit is {MAX_ROWS:,}.")

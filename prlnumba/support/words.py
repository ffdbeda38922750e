"""Numbers in sentences."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """As in "1 root" and "1,024 roots"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"

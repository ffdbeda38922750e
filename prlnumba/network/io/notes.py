"""What a reader leaves out of a network or assumes about it."""


class Notes:
    """Remarks for `Network.notes`. The weighty ones are also raised as warnings on loading."""

    def __init__(self) -> None:
        self.texts: tuple[str, ...] = ()
        self.warnings: list[str] = []

    def add(self, text: str) -> None:
        self.texts += (text,)

    def warn(self, text: str) -> None:
        """For anything that could make the equations differ from those the user has in mind."""
        self.add(text)
        self.warnings.append(text)

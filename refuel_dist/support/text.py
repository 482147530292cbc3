"""Names as text that is safe to show."""


def printable(text: str) -> str:
    """Control characters written out, so that a name cannot steer a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

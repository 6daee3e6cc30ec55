"""Messages in the user's language."""


def tr(text: str) -> str:
    """Marks a whole sentence, with named `{fields}`, for translation."""
    return text

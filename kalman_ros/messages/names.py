"""The words in the name of a field, a column or a sensor."""

import re


def name_words(name: str) -> list[str]:
    """The lower-case words, split at every non-letter and at the capitals of camelCase."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())

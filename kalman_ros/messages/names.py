"""The words in the name of a field, a column or a sensor."""

import re


def name_words(name: str) -> list[str]:
    """In lower case, split at all that is no letter and at the capitals of camelCase."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())

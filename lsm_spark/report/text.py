"""Users' text on its way to a terminal."""

import re


def inert(text: str) -> str:
    """Replace control codes, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", text)

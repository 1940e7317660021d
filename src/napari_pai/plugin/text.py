"""Text for places where napari may take it for HTML."""

_JOINER = "\u2060"


def plain(text: str) -> str:
    """Keep `text` as it looks, with an invisible mark that stops Qt from finding a tag in it."""
    return text.replace(_JOINER, "").replace("<", f"<{_JOINER}").replace("&lt;", f"&{_JOINER}lt;")

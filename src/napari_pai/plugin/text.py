"""Text as the viewer shows it."""

from napari_pai.io.setup_file import ANSWERS
from napari_pai.model.wording import Message

_JOINER = "\u2060"


def plain(text: str) -> str:
    """Keep `text` as it looks, with an invisible mark that stops Qt from finding a tag in it."""
    return text.replace(_JOINER, "").replace("<", f"<{_JOINER}").replace("&lt;", f"&{_JOINER}lt;")


def with_labels(message: Message) -> str:
    """Name the settings in `message` as the forms do."""
    return message.worded(
        lambda name: f"“{ANSWERS[name].label if name in ANSWERS else name.replace('_', ' ')}”"
    )

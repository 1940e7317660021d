"""Finding a panel's button as a user does."""


def button(panel, text):
    from qtpy.QtWidgets import QPushButton

    body = panel if hasattr(panel, "native") else panel.body
    (found,) = [one for one in body.native.findChildren(QPushButton) if one.text() == text]
    return found._magic_widget

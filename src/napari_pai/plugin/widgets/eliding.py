"""A list whose long choice is shortened in the middle. Qt would cut off its end."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QStyle, QStyleOptionComboBox, QStylePainter


class Eliding(QObject):
    """An event filter for a QComboBox."""

    def eventFilter(self, box: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Paint:
            return False
        option, whole = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        box.initStyleOption(option)
        room = box.style().subControlRect(
            whole, option, QStyle.SubControl.SC_ComboBoxEditField, box
        )
        middle = Qt.TextElideMode.ElideMiddle
        option.currentText = box.fontMetrics().elidedText(box.currentText(), middle, room.width())
        if option.currentText == box.currentText():
            return False
        painter = QStylePainter(box)
        painter.drawComplexControl(whole, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        return True

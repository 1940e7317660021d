import pytest
from qtpy.QtWidgets import QAbstractButton, QLabel, QLineEdit, QPushButton, QScrollArea, QWidget

import napari_pai as pai
from napari_pai.plugin import view


def is_clipped(one):
    if isinstance(one, QLineEdit):
        text = one.text() or one.placeholderText()
        return one.fontMetrics().horizontalAdvance(text) + 4 > one.width()
    if isinstance(one, QLabel) and one.wordWrap():
        return bool(one.text()) and one.heightForWidth(one.width()) > one.height()
    return isinstance(one, QLabel | QAbstractButton) and one.sizeHint().width() > one.width()


@pytest.mark.parametrize("name", ["Reconstruct", "Inspect", "Spectra"])
def test_no_text_is_clipped(viewer, open_scan, qt, name):
    viewer.window.resize(1440, 900)
    scan, truth = pai.sample("oximetry")
    viewer.add_layer(truth.to_layer())
    open_scan(scan, truth.grid, name)
    area = view.dock(viewer, name).native.findChild(QScrollArea)
    if name == "Spectra":
        light = view.dock(viewer, name).light
        light.switch.value, light.source.value = True, "top"
    for heading in area.findChildren(QPushButton):
        if heading.text().startswith("▸"):
            heading.click()
    qt.wait(200)
    assert area.widget().width() <= area.viewport().width()
    shown = [one for one in area.widget().findChildren(QWidget) if one.isVisible()]
    assert [one.text() for one in shown if is_clipped(one)] == []

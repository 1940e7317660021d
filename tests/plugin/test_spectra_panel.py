import pytest
from buttons import button

import napari_pai as pai
from napari_pai.plugin import view


def test_two_presses_give_a_saturation_and_regions_follow_it(viewer, open_scan, press, finish):
    scan, truth = pai.sample("oximetry")
    press(widget := open_scan(scan, truth.grid))
    widget.unmix_button.native.click()
    panel = view.dock(viewer, "Spectra")
    assert "corrected for pulse energy" in finish(panel)
    top = viewer.layers.selection.active
    assert top.contrast_limits == pytest.approx([0.6, 0.97], abs=0.051)
    sides = (truth.data[3] > 0.3 * truth.data[3].max()) * (1 + (truth.grid.coords[1] > 0))
    place = {"scale": top.scale[-2:], "translate": top.translate[-2:], "units": ("mm", "mm")}
    panel.regions.layer.value = viewer.add_labels(sides, **place)
    press(panel.regions, button(panel.regions, "Measure"))
    for has_melanin in (True, False):
        panel.boxes["melanin"].value = has_melanin
        press(panel)
        finish(panel.regions)
        assert ("melanin" in set(panel.regions.found["quantity"])) == has_melanin
    table = panel.regions.found
    assert list(table["mean"][table["quantity"] == "sO2"]) == pytest.approx([0.97, 0.6], abs=0.02)

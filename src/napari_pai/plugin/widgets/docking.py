"""One of each panel, in tabs.

napari names a dock after the plugin's title when it comes from the menu, and after the plugin's
name otherwise. It would open both, one above the other.
"""

from typing import Any

from qtpy.QtCore import Qt

from napari_pai.plugin import PLUGIN


def bring_up(viewer: Any, name: str) -> Any:
    found = [one for title, one in _panels(viewer).items() if title.startswith(f"{name} (")]
    panel = found[0] if found else viewer.window.add_plugin_dock_widget(PLUGIN, name, True)[1]
    _to_front(panel)
    return panel


def settle(viewer: Any, panel: Any) -> None:
    """Give a newly docked `panel` a tab beside the others, in place of its twin if it has one."""
    panels = _panels(viewer)
    title = next((title for title, one in panels.items() if one is panel), None)
    if title is None:
        return
    others = [one for one in panels.values() if one is not panel]
    if twin := next((one for one in others if type(one) is type(panel)), None):
        # A script holds on to the panel that it asked for. From the menu, the open one will do.
        kept, spare = (panel, twin) if title.endswith(f"({PLUGIN})") else (twin, panel)
        viewer.window.remove_dock_widget(spare.native.parent())
        others, panel = [one for one in others if one is not twin], kept
    holder = panel.native.parent()
    holder.setWindowTitle(title.rpartition(" (")[0] or title)  # So that the tabs' names fit.
    window, docks = holder.parent(), [one.native.parent() for one in others]
    right = Qt.DockWidgetArea.RightDockWidgetArea
    beside = [one for one in docks if not one.isFloating() and window.dockWidgetArea(one) == right]
    if beside and not window.tabifiedDockWidgets(holder) and not holder.isFloating():
        window.tabifyDockWidget(beside[0], holder)
        _to_front(panel)
    elif twin:
        _to_front(panel)


def _panels(viewer: Any) -> dict[str, Any]:
    docked = viewer.window.dock_widgets.items()
    return {title: one for title, one in docked if type(one).__module__.startswith(__package__)}


def _to_front(panel: Any) -> None:
    holder = panel.native.parent()
    holder.show()
    holder.raise_()

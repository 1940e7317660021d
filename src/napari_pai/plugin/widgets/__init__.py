"""The plugin's magicgui widgets."""

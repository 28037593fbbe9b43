"""A test of the panel in the real QGIS desktop, with real mouse events: `python -m tests.desktop FOLDER`.

It installs the plugin from the ZIP, needs Xvfb, xdotool and Openbox, and saves screenshots in the folder. `hands`
operates the mouse and the keyboard, and `story` has the user's actions.

The manual uses three screenshots: `dialog.png`, `rescued.png` as `panel.jpg`, and `basemap-found.png` as `basemap.jpg`.
"""

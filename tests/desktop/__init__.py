"""The panel in the real QGIS desktop, from the ZIP, with real mouse events: `python -m tests.desktop FOLDER`.

It needs Xvfb, xdotool and Openbox, and leaves its screenshots in the folder. `hands` works the mouse and the keys, and
`story` is what a user does with them.
"""

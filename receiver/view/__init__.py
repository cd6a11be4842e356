"""Shows `monitor` messages: live in a browser, or once as a picture.

Live, they go from `feed` through `board` and `server` to the page. `picture` and `drawing` make the
picture. Both take their text from `readout`, and their plots from `curves`.
"""

USUAL_PORT = 5580

"""Shows `monitor` messages: live in a browser, or once as a picture."""

USUAL_PORT = 5580

"""The live view: a repeated auction in the browser, as a Solara page."""

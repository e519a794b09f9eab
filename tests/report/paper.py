_A4_WIDTH = 717  # pixels, between margins of 1 cm


def fits_a4(page):
    """Whether all of the page and of its table would be printed."""
    page.set_viewport_size({"width": _A4_WIDTH, "height": 1000})
    page.emulate_media(media="print")
    boxes = "[document.documentElement, ...document.querySelectorAll('.scrolls')]"
    return page.evaluate(f"{boxes}.every((box) => box.scrollWidth <= box.clientWidth)")

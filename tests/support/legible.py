"""How large a figure's text is, on paper and on a screen."""

import base64
import io
from unittest import mock

from matplotlib.text import Text
from PIL import Image


def texts_of(figure):
    """Those that are really drawn."""
    drawn, draw = [], Text.draw

    def noting(text, renderer):
        drawn.append(text)
        draw(text, renderer)

    with mock.patch.object(Text, "draw", noting):
        figure.draw_without_rendering()
    return [own for own in dict.fromkeys(drawn) if own.get_visible() and own.get_text().strip()]


def pixels_high(points, png, shown_width):
    """Of text of this size, in a picture that is shown so many pixels wide."""
    with Image.open(io.BytesIO(png)) as picture:
        inches = picture.width / picture.info["dpi"][0]
    return points / 72 * shown_width / inches


def shown_pictures(page):
    """Each picture on a browser's page, and its width there."""
    found = page.evaluate(
        """() => Promise.all([...document.images].map(async image => {
            await image.decode();
            let source = image.currentSrc;
            if (source.startsWith("blob:")) {
                const bytes = new Uint8Array(await (await fetch(source)).arrayBuffer());
                source = "," + btoa(Array.from(bytes, own => String.fromCharCode(own)).join(""));
            }
            return [source, image.getBoundingClientRect().width];
        }))"""
    )
    return [(base64.b64decode(source.partition(",")[2]), width) for source, width in found]

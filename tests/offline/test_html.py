import base64
import io
import re

import numpy as np
import PIL.Image

from facewire.offline.html import Link, Page, new_figure

HOSTILE = "\"><script>alert('$x^$')</script>&"


def saved(page, folder):
    page.save(folder / "page.html")
    return (folder / "page.html").read_text("utf-8")


def test_text_stays_text_everywhere(tmp_path):
    page, figure = Page(HOSTILE), new_figure(1, 1)
    figure.text(0, 0, HOSTILE)  # as a formula, it would raise
    page.heading(HOSTILE)
    page.text(HOSTILE)
    page.table([HOSTILE], [[HOSTILE], [Link(HOSTILE, HOSTILE)]])
    page.figure(figure, HOSTILE)
    text = saved(page, tmp_path)
    assert "<script" not in text and text.count("&quot;&gt;&lt;script&gt;") == 9


def test_a_link_stays_beside_the_page(tmp_path):
    page = Page("")
    page.table([], [[Link("a", "javascript:x #?/report.html")]])
    text = saved(page, tmp_path)
    assert '<table>\n<tr><td><a href="./javascript%3Ax%20%23%3F/report.html">a</a>' in text


def test_pictures_are_inside_and_any_name_can_be_saved(tmp_path):
    page = Page("caf\udce9 \u9854")
    page.image(np.full((8, 16, 3), (200, 0, 0), np.uint8), "red")
    text = saved(page, tmp_path)
    picture = PIL.Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', text)[1])))
    assert picture.size == (16, 8) and picture.getpixel((3, 3))[0] > 190
    assert "caf? \u9854" in text and "default-src 'none'" in text

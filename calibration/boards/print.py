"""Writes a board as a PDF or PNG file that prints true to scale."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from facewire.calibration.boards.board import Board
from facewire.calibration.boards.sheet import TEXT_MM, PrintSheet, lay_out
from facewire.core.errors import UserError

_POINTS_PER_MM = 72 / 25.4
_PIXELS_PER_MM = 20  # 508 dpi: squares of whole millimetres are all the same number of pixels
_MAX_PIXELS = 80e6  # under the size at which Pillow warns of a decompression bomb


def print_board(board: Board, path: Path) -> str:
    """As PDF or PNG, by the suffix. Returns the paper that it fits."""
    sheet = lay_out(board)
    kind = path.suffix.lower()
    if kind == ".png" and sheet.size[0] * sheet.size[1] * _PIXELS_PER_MM**2 > _MAX_PIXELS:
        raise UserError(f"A sheet of {sheet.paper} is too large for PNG. Write a PDF.")
    if kind == ".pdf":
        path.write_bytes(_pdf(sheet))
    else:
        _picture(sheet).save(path, "PNG", dpi=(_PIXELS_PER_MM * 25.4,) * 2)
    return sheet.paper


def _picture(sheet: PrintSheet) -> Image.Image:
    width, height = (round(side * _PIXELS_PER_MM) for side in sheet.size)
    picture = Image.new("L", (width, height), 255)
    draw = ImageDraw.Draw(picture)
    for x, y, across, down in sheet.boxes:
        edges = (x, y, x + across, y + down)
        # The nudge makes the two sides of a shared edge round alike.
        left, top, right, bottom = (round(edge * _PIXELS_PER_MM + 1e-4) for edge in edges)
        picture.paste(0, (left, top, right, bottom))
    font = ImageFont.load_default(TEXT_MM * _PIXELS_PER_MM)
    for x, y, text in sheet.texts:
        draw.text((x * _PIXELS_PER_MM, y * _PIXELS_PER_MM), text, 0, font, anchor="ls")
    return picture


def _pdf(sheet: PrintSheet) -> bytes:
    width, height = (side * _POINTS_PER_MM for side in sheet.size)
    drawing = "\n".join(
        [
            f"{_POINTS_PER_MM:.6f} 0 0 {-_POINTS_PER_MM:.6f} 0 {height:.4f} cm",
            *("{:.4f} {:.4f} {:.4f} {:.4f} re".format(*box) for box in sheet.boxes),
            "f",  # one fill for all, so that no seams show between a marker's cells
            *(
                f"BT /F {TEXT_MM} Tf 1 0 0 -1 {x:.2f} {y:.2f} Tm ({text}) Tj ET"
                for x, y, text in sheet.texts
            ),
        ]
    )
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {width:.4f} {height:.4f}] "
        "/Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    ]
    body, index = "%PDF-1.6\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        index += f"{len(body):010d} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n"
    return f"{body}{index}{trailer}%%EOF\n".encode("ascii")

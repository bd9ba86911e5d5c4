"""The detector's landmarks by name. Pairs give the person's right, then their left."""

from dataclasses import dataclass

Chain = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Opening:
    """Rings of landmarks around a mouth or an eye, from its edge outward.

    Each ring is an upper and a lower chain, which run from left to right in the picture and share
    their ends.
    """

    upper: tuple[Chain, ...]
    lower: tuple[Chain, ...]


MOUTH = Opening(
    upper=(
        (78, 191, 80, 81, 82, 13, 312, 311, 310, 415, 308),
        (62, 183, 42, 41, 38, 12, 268, 271, 272, 407, 292),
        (76, 184, 74, 73, 72, 11, 302, 303, 304, 408, 306),
        (61, 185, 40, 39, 37, 0, 267, 269, 270, 409, 291),
        (57, 186, 92, 165, 167, 164, 393, 391, 322, 410, 287),
    ),
    lower=(
        (78, 95, 88, 178, 87, 14, 317, 402, 318, 324, 308),
        (62, 96, 89, 179, 86, 15, 316, 403, 319, 325, 292),
        (76, 77, 90, 180, 85, 16, 315, 404, 320, 307, 306),
        (61, 146, 91, 181, 84, 17, 314, 405, 321, 375, 291),
        (57, 43, 106, 182, 83, 18, 313, 406, 335, 273, 287),
    ),
)
EYES = (
    Opening(
        upper=(
            (33, 246, 161, 160, 159, 158, 157, 173, 133),
            (130, 247, 30, 29, 27, 28, 56, 190, 243),
            (226, 113, 225, 224, 223, 222, 221, 189, 244),
        ),
        lower=(
            (33, 7, 163, 144, 145, 153, 154, 155, 133),
            (130, 25, 110, 24, 23, 22, 26, 112, 243),
            (226, 31, 228, 229, 230, 231, 232, 233, 244),
        ),
    ),
    Opening(
        upper=(
            (362, 398, 384, 385, 386, 387, 388, 466, 263),
            (463, 414, 286, 258, 257, 259, 260, 467, 359),
            (464, 413, 441, 442, 443, 444, 445, 342, 446),
        ),
        lower=(
            (362, 382, 381, 380, 374, 373, 390, 249, 263),
            (463, 341, 256, 252, 253, 254, 339, 255, 359),
            (464, 453, 452, 451, 450, 449, 448, 261, 446),
        ),
    ),
)
OPENINGS = (MOUTH, *EYES)
LIPS = sorted({number for chain in MOUTH.upper[:4] + MOUTH.lower[:4] for number in chain})
IRISES = ((468, 469, 470, 471, 472), (473, 474, 475, 476, 477))  # the centre, then its rim
OUTLINE = (
    *(10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377),
    *(152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109),
)
CHIN = 152
UNDER_NOSE = 2
MOUTH_CORNERS = (61, 291)
NOSE_WINGS = (129, 358)
CHEEKS = (50, 280)
INNER_BROWS = (107, 336)
MID_BROWS = (105, 334)
# Each brow's upper and lower edge, from its head to its tail.
BROWS = (
    ((107, 66, 105, 63, 70), (55, 65, 52, 53, 46)),
    ((336, 296, 334, 293, 300), (285, 295, 282, 283, 276)),
)
BRIDGE = 168

"""Writes a smiling picture and a short video beside a photo: python make_smile.py PHOTO"""

import sys
from pathlib import Path

import facewire

photo = Path(sys.argv[1])
for suffix in (".jpg", ".mp4"):
    out = photo.with_name(f"{photo.stem}_smile{suffix}")
    print("Wrote", facewire.animate(photo, out, emotions={"happiness": 0.8}, seconds=1))

"""`facewire animate`: new expressions and motion for a photo or a scan.

`job.py` holds the request, `animate.py` loads the faces and plans the motion, and `write.py` writes
it. `photo/` and `scan/` implement `subject.Subject`. `learn.py` is `animate --learn`.
"""

"""Live 3D face capture from a webcam, on a CPU, offline.

Only the names in `__all__` are public. Every module whose name starts with an underscore may
change without notice.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]

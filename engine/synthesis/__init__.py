"""New expressions for a photo or a scan. Pure maths: no files, and no detector."""

"""The commands that work on finished recordings, photos and scans."""

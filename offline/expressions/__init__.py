"""What `analyze` and `register` both say of a recording: its events, labels and their evidence."""

"""`facewire analyze`: from recordings to tables, a recogniser and a report."""

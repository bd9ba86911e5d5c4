"""Errors that users are meant to read."""


class UserError(Exception):
    """A mistake that the user can fix: exit status 2, and no traceback.

    The message is one or two lines that name the file, the cause and what to do.
    """

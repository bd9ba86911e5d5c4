"""Makes the built-in avatar from MakeHuman's head."""

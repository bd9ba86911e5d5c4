"""What those who read a settings file and the app that writes one must agree on."""

VERSION = 1
SUFFIX = ".toml"
EXAMPLE = 'avatar = "me.vrm"'
ALIASES = {"sources": "source", "camera": "source", "rigs": "rig"}
APP_TABLE = "app"  # the heading of what only the app uses

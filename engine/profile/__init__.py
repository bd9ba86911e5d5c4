"""Personal profiles: what they hold, how they are learnt, stored and applied."""

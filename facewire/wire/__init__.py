"""Messages between the stages, and the ZeroMQ links that carry them."""

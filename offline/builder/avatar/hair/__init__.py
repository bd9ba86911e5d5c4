"""The hairstyles, and the spring bones that move them."""

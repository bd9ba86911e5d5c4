"""From landmarks to pose, identity, actions and emotion."""

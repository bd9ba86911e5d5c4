"""The maths of learning and evaluating face models."""

"""Makes the built-in model, avatar and demo clip from CC0 data.

`build.py` runs the steps in order: `people.py` draws heads, `renderer.py` and `samples.py` render
them for the detector, `dataset.py` extracts features, and `head.py`, `action_response.py` and
`point_response.py` learn from those.
"""

"""Prints gestures as they start and end: python gesture_events.py [SOURCE [PROFILE]]"""

import sys

import facewire

source, profile, *_ = *sys.argv[1:], None, None
gestures = facewire.Gestures(profile)
gestures.tune("smile", hold=0.3)  # passing smiles do not count

for face in facewire.track(source, profile=profile):
    for event in gestures.update(face):
        print(f"{event.time:6.2f} s  {event.name} {event.kind}s")
for event in gestures.release():
    print(f"{event.time:6.2f} s  {event.name} ends with the source")

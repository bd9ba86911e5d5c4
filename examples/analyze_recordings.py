"""Prints each recording's label and action units: python analyze_recordings.py INPUT..."""

import sys

import facewire

analysis = facewire.analyze(sys.argv[1:])
events = analysis.table("events")
for row in analysis.table("summary"):
    print(row["recording"], row["error"] or f"looks like {row['label']}")
    for event in events:
        if event["recording"] == row["recording"]:
            print(f"  {event['onset']:6.2f} to {event['offset']:6.2f} s  {event['name']}")
if analysis.accuracy is not None:
    print(f"{analysis.accuracy:.0%} were recognised, on people left out of training")

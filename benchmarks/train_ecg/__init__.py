"""Trains the R-peak detector's network on MIT-BIH and simulated ECGs."""

# Every fourth record is left out of training, so that accuracy can be measured on new people.
HELD_OUT = ("102", "106", "111", "115", "119", "124", "203", "209", "214", "220", "228", "233")

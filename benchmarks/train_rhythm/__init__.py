"""Trains the network of `vitals.rhythm` on labelled databases and simulated rhythms."""

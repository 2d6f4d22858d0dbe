"""A reader for each binary format. `variables` serves those that hold a tree of arrays."""

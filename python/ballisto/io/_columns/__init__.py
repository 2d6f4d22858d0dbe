"""What columns mean in any format: their names, which tells the time, and the rate."""

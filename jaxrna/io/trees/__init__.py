"""What tree alignment reads and writes."""

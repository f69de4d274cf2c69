"""What every topic needs, once. Nothing here is public."""

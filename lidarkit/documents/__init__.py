"""The HTML reports of every topic. Nothing here is public."""

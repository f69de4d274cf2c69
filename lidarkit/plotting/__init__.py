"""Cards, figures and pictures of rasters. Nothing here needs a widget, and nothing is public."""

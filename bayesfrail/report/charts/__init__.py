"""What each chart shows, as plain marks. The report draws them as SVG, and `plots` on axes."""

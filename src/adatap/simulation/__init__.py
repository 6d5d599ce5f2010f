"""Monte-Carlo studies on a known image, and the demo."""

"""The result types, and the questions that they answer."""

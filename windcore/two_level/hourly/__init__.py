"""The hourly model: sizes and costs from the wind record itself."""

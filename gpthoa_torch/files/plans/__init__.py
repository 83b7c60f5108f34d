"""Plans written as CSV, xlsx and GeoJSON."""

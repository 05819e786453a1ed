"""One class for each optional sensor."""

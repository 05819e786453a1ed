"""Random worlds with exact truth. No photograph and no real video goes into them."""

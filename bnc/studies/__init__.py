"""What-if studies: many related solves that learn from one another."""

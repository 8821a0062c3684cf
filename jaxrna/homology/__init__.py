"""Family models, and the stages of a search with them."""

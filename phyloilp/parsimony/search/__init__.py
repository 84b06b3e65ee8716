"""Short trees with no proof."""

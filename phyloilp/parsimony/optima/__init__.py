"""What follows a proof: all optimal trees, their strict consensus, and Bremer support."""

"""Any costs: Dollo and irreversible characters, step matrices, and ordered cells with gaps between their states."""

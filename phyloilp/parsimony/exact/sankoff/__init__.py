"""The exact searches under any costs: Dollo and irreversible characters, and step matrices."""

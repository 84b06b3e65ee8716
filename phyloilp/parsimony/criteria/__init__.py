"""What a tree costs. ``interface.py`` says what a criterion gives, and each of ours is a folder."""

"""What people fit a polynomial to learn."""

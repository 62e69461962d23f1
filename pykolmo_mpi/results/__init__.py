"""What is made of a solution: checks, statistics, exact solutions."""

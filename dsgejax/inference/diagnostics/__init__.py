"""What draws say of their own convergence and spread."""

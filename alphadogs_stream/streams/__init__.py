"""Live simulations: starting, pulling from, parking and closing them."""

"""Ways of turning a problem into a simpler one, each with a way to map its solutions back."""

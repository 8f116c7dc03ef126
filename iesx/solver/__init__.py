"""From a model to a physical plan with a proven bound."""

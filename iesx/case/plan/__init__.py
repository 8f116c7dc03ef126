"""A fixed plan: decisions that stand beside a case, and what they mean for it."""

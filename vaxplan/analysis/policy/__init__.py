"""Questions of policy: strategies on equal terms, the best plan at each budget, and a user's own schedule."""

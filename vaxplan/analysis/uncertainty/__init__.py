"""Questions of uncertainty: how sure the decision is, what doubt costs, and plans that allow for it."""

"""Making a depth model, with scikit-learn and torch. Nothing that the box runs imports this."""

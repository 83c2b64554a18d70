"""The closed loop: a true stock is fished by the advice of an assessment that is refitted every year."""

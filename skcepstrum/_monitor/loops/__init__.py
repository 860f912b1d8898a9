"""Control loops: their declaration, their two healthy models, and the causes of their events."""

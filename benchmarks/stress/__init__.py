"""A seeded search for false answers, on generated problems whose truth is known without plmodel."""

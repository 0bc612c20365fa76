"""Each makes a plain problem of something that users say, and maps the result back."""

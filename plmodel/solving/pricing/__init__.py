"""The stage that comes first when there are many terms for each row."""

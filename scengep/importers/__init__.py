"""Other tools' formats, turned into studies."""

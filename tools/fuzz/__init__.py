"""Coverage-guided fuzzing of every parser, with atheris. See docs/testing.md."""

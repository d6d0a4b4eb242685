"""Finding genes and primers in an archive. docs/questions.md describes the method."""

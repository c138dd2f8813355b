"""The small types that every other package shares. Nothing here imports the rest of the project.

*Downstream* is the caller; *upstream* is the provider. A *dialect* is an API that callers speak.
A *target* is one model at one provider. An *answer* is what a target produced, in the caller's dialect.
"""

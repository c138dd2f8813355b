"""The small types that every other package shares. Nothing here imports the rest of the project.

*Downstream* is the caller; *upstream* is the provider. A *dialect* is an API that callers speak.
A *target* is one model at one provider. An *answer* is what a target produced, in the caller's dialect.

A call is described by `request`, `target`, `answer`, `usage`, `money` and `errors`. `deadlines` and
`background` serve the event loop, and `text_files` decodes what users save.
"""

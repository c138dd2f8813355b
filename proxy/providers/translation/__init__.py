"""What translating chat completions takes, whatever the other API is.

conversation   the caller's messages and tools, checked and in one regular form
options        its other members: which are honoured, harmless, dropped or refused
schemas        JSON schemas, fitted to what a provider enforces
completion     writes the reply, whole or in chunks
"""

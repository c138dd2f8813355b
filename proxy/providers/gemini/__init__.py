"""Google's Gemini API.

chat_request, chat   a chat completion translated there, and its answer back
embeddings           the same for embeddings; `token_ids` decodes their inputs
wire                 paths and usage
"""

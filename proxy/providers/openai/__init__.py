"""OpenAI and every server shaped like it. Both ends speak one dialect, so bytes are relayed.

chat, responses, embeddings   an adapter each
chat_request, history         the edits that a vendor's quirks call for
wire                          headers, usage and endings
"""

"""Anthropic's Messages API.

native               Messages and token counting, relayed
chat_request, chat   a chat completion translated there, and its answer back
wire                 headers, usage, endings and thinking budgets
"""

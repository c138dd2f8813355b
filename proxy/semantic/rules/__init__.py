"""The guard's rules, which know English.

`material` sets aside what must match to the letter. `tokens` splits the prose that is left, `frames`
and `idle_words` strip what carries no meaning, and `reading` joins those steps. `sameness` shows two readings
to be the same, through `rearrangements` and `kinds`; `objections` shows them to differ; `drift` is the last
doubt of the `faq` guard. The word lists are `grammar`, `inflection`, `synonyms`, `opposites` and `things`.
"""

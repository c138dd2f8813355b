"""The guard's rules, which know English.

`material` sets aside what must match to the letter. `tokens` splits the prose that is left, `frames`
strips its courtesy and question forms, and `reading` joins those steps. `rearrangements` shows two readings
to be the same; `objections` shows them to differ; `drift` is the last doubt of the `faq` guard.
The word lists are `grammar`, `inflection`, `synonyms`, `opposites` and `things`.
"""

"""The guard's rules, which know English.

`material` sets aside what must match to the letter. `tokens` splits the prose that is left, `courtesy`,
`frames` and `idle_words` strip what carries no meaning, and `reading` joins those steps. `sameness` shows two
readings to be the same, through `rearrangements` (of `phrases`), `question_forms` and `kinds`, unless
`lost_marks` finds that something dropped did matter. `objections` shows them to differ, and `drift` is the
last doubt of the `faq` guard. The word lists are `grammar`, `inflection`, `synonyms`, `opposites` and
`things`.
"""

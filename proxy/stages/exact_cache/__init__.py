"""Nobody pays twice for one answer.

`lookup` decides whether and where a call is cached; `stage` reads and writes answers; `flights` lets
identical calls share one that is still in progress.
"""

"""What happened, and where? One explainer, to which both tests hand their suspects.

`effects/` makes suspects from the plain test's table of effects, and `comparison/` from a batch's
scores against a baseline. `explainer.py` then takes them through the other parts in turn:
`changes/` searches their rows, `selection/` picks the candidates to report, `segments/` looks for
the label whose rows are at fault, and `messages/` and `traces/` put it in words and pictures.
"""

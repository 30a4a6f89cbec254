"""How is it said? From faults to findings and plot data. Each sentence is made once, here.

`findings.py` joins the sentences: what happened (`leads.py`), how much (`amounts.py`), and what a
baseline expected (`expected.py`).
"""

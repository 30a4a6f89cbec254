"""What happened, and where? From deviations to faults, with no English and none of a user's rules.

`faults.py` joins the parts. `effects/` reads the plain test's table, and `changes/` searches along
the rows. `accounting.py` has the test that chooses among rival explanations. Once the verdict is
reached, `figures.py` measures each reported fault on its own rows.
"""

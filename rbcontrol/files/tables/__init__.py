"""Tables as people and programs save them: stories, spectra, hazard curves, and records' columns.

One rule holds for all of them, and `statements` keeps it: what a title, a unit or a remark says
about the numbers is either honoured or refused, and never passed over.
"""

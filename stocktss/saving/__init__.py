"""Folders of results: what ``--out`` and ``save`` write, and ``load`` opens.

output.py       results -> files, with safe names
record.py       run.json
folder.py       replacing a folder's results, all or none
interrupts.py   Ctrl-C, put off while the files change places
saved.py        files -> plain data
"""

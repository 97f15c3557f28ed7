"""What a release promises to later ones: its interface, and that what it stored still opens.

released/      files written by the first release, commit ea29087. They are never rewritten
record.py      the script that wrote them; recorded.py reads them
objects.py     the models and other objects that are stored, and what each is asked
searches.py    the searches that have a checkpoint
interface.py   a description of the public names, as plain data

released-0.2/  files of the kinds that are new in release 0.2.0, written by release_0_2.py

`make check-release` runs the first release's manual and examples against today's code.

seeded_designs.py has calls of every designer, whose present results are pinned beside it.
"""

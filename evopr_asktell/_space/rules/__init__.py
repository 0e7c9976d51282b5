"""Linear rules known beforehand, from their text to a box whose every point obeys them.

given, text             read what the user wrote
book                    judges a point as the user would
grid, system, interior  turn the rules into inequalities over the variables that stay free
region, conflict        find an allowed point near any other, or the rules that leave none
walk, census            draw points from inside the region, and list those of a small one
projection, lattice     the numerics, in floats and in whole numbers
ruled_box, rules        what the searches and the space see of all that
"""

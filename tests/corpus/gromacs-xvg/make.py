"""The .xvg that `gmx energy` writes for the runs in ../gromacs."""

from gromacs.make import SOURCE, A, B, xvg
from making import make

make(__file__, "GROMACS 2022.5", SOURCE, xvg, A, B)

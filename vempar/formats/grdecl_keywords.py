"""What is known of the keywords that the reader does not apply."""

import re


def _any_of(names: str) -> re.Pattern[str]:
    return re.compile("|".join(names.split()))


# By syntax. Any other keyword has the records that follow it up to the next word.
ONE_RECORD = _any_of(
    r"RPT(GRID|GRIDL|REGS|RUNSP|INIT|ISOL) GDORIENT GRIDUNIT MAPUNITS GRIDOPTS GDFILE IMPORT PINCH"
)
LISTS = _any_of(  # of records, up to an empty one
    r"FAULTS MULTFLT THPRESFT NNC EDITNNCR? MULTREG[TPH] (ADD|COPY|EQUAL|MULTI)REG OPERATER? COPYBOX AMALGAM"
)

# By meaning. In GRID and EDIT, every keyword that is neither harmless nor a cell array gets a warning.
HARMLESS = _any_of(
    r"(NO)?ECHO (NO)?WARN INIT GRIDFILE NOGGF NEWTRAN OLDTRANR? MAPUNITS GRIDUNIT GDORIENT MESSAGES? RPT\w+ "
    r"FILEUNIT METRIC FIELD LAB FAULTS FAULTDIM EXTRAPMS COLUMNS DEBUG ENDSKIP ENDFIN"
)
OF_RUNSPEC = _any_of("DUALPORO DUALPERM NONNC")  # the few there that change the flow through the grid
SETTINGS = _any_of(r"MINPV MINPORV MAPAXES COORDSYS PINCH\w+ JFUNC")  # no cell arrays, whatever their length
MULTIPLIERS = _any_of(r"NTG MULT[XYZR]-? MULTTHT-? MULTPV")  # cell arrays that do nothing where they are 1
OVERRIDES = _any_of(r"TRAN[XYZR] TRANTHT PORV MINPVV DEPTH DZNET")  # cell arrays that a simulator applies
INTEGERS = _any_of(r"\w*NUM FIP\w* ROCKTYPE")

CONSEQUENCES = {
    "MAPAXES": "coordinates are those of COORD, not of the map",
    "PINCH": "no flux crosses a gap or an inactive cell that has a thickness",
    "NTG": "the permeability is that of PERMX and its like alone",
    "MINPV": "small cells stay in the mesh",
    "CARFIN": "the coarse cells are used",
}
